---
bugfixes:
  - "``format: env`` - where the variable is set more than once, as in two sections of an INI file, only tokens and placeholders change. Another vendor's secret used to be overwritten. If it is unclear which values are the key's, the file is refused, in check mode too."
  - "``format: env`` - JSON, XML, nested YAML and a value that holds more than a token are refused instead of damaged. INI, TOML and flat YAML keep their syntax."
  - "``format: env`` - a comment after a placeholder moves to the line above, since systemd read it as part of the token."
  - "``format: env`` - ``Bearer`` and a shell's default stay around the token, a continued command stays whole, and a script with two different tokens is refused."
  - "api_keys role - a rollback puts each edited line back as it was. It used to write the previous token into every line that had changed."
