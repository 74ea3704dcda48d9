---
# Writes a configuration file that holds the token, and during a grace period the previous one too.
# Needs: billing_config, the file's path on the host.
- name: Write the configuration of billing
  ansible.builtin.template:
    src: billing.yml.j2
    dest: "{{ billing_config }}"
    mode: "0600"
