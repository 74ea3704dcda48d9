"""The benchmark behind `make bench`. docs/internals/benchmark.md gives its method and its figures."""
