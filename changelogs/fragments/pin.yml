---
minor_changes:
  - >-
    api_keys role - ``pin`` in a definition delivers an earlier generation, or a key in ``replaces``, in place of the newest.
    While it is there, nothing of that definition is rotated or removed, and the audit finds ``pinned``.
