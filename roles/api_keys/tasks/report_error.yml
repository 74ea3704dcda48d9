---
# The task that makes the keys runs once for all environments. An error of one fails its own hosts here, and no others.
- name: Report why the keys cannot be provisioned
  cpaas.cloudonix._step:
    step: update
