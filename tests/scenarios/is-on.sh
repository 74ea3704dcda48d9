#!/bin/sh
# A `verify`: is-on HOME FINGERPRINT. It passes if a process of that consumer has that token.
# If there is a token in HOME/fallback, the consumer rolls back to it just after it has been seen on another.
for file in "$1"/live/*; do
    [ -d "/proc/${file##*/}" ] || continue
    [ "$(tr -d '\n' <"$file" | sha256sum | cut -c1-16)" = "$2" ] || continue
    if [ -e "$1/fallback" ] && ! cmp -s "$1/fallback" "$file"; then
        cat "$1/fallback" >"$file" && rm -f "$1/fallback"
    fi
    exit 0
done
exit 1
