---
# The steps hand their work to each other outside of variables. plugins/lookup/_role.py tells these files of it.
# An include that no host needs runs once, which spares a large fleet a task for each host.
- name: Bring each host to its tokens
  block:
    - name: Check the definitions and the token files
      cpaas.cloudonix._step:
        step: declare
        probe: a-word-to-try-the-masking-on

    - name: Create and rotate keys, for all environments  # noqa: run-once[task] (the role refuses the free strategy)
      cpaas.cloudonix._step:
        step: provision
      run_once: true

    - name: Set api_keys_result
      ansible.builtin.set_fact:
        api_keys_result: "{{ lookup('cpaas.cloudonix._role', 'rollout').results }}"
      when: lookup('cpaas.cloudonix._role', 'rollout').has_results
  always:
    # A host that has failed by now has no update. It comes here for its checks, and for the summary.
    - name: Do what is left to do, and sum up
      block:
        - name: Choose the hosts to update or check  # noqa: run-once[task]
          ansible.builtin.include_tasks: "{{ role_path }}/tasks/{{ lookup('cpaas.cloudonix._role', 'work') }}.yml"
          when: lookup('cpaas.cloudonix._role', 'work') != ''
          run_once: "{{ lookup('cpaas.cloudonix._role', 'call').no_work }}"
      always:
        - name: Summary of all environments  # noqa: run-once[task]
          cpaas.cloudonix._step:
            step: summarize
          run_once: "{{ lookup('cpaas.cloudonix._role', 'call').has_all_hosts }}"
