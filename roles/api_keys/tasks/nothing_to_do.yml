---
# For a host that has nothing to do. Unlike a skipped task, this prints one line for all of them.
[]
