"""The open answers, by what they leave possible."""

from sandbox import OPEN_ANSWERS

# These rule out a scope, a level of token or a rotation, or call for include_user_keys.
LIMITING = [("subscriber_token", "403"), ("subscriber_paths", "404"), ("key_type", "user"), ("new_token", "never")]
LIMITING += [("starts", "domain"), ("starts", "customer")]
FULL_SERVICE = [pair for pair in OPEN_ANSWERS if pair not in LIMITING]
