---
# For `resume`: gives the host the state in HAProxy that haproxy-drain.yml found it in, and waits until HAProxy's own
# check finds it up, so that the next host is not drained too early. A server that was in drain or in maintenance ends
# so, and one that haproxy-drain.yml has not drained is left as it is.
# Needs what haproxy-drain.yml needs. Optional: haproxy_resume_seconds.
- name: Resume the host in HAProxy
  delegate_to: "{{ haproxy_host }}"
  vars:
    haproxy_command: [socat, stdio, "UNIX-CONNECT:{{ haproxy_socket | default('/run/haproxy/admin.sock') }}"]
    haproxy_name: "{{ haproxy_server | default(inventory_hostname) }}"
    haproxy_file: >-
      {{ haproxy_state_dir | default('~') }}/.haproxy-drain@{{
      [haproxy_backend, haproxy_name, haproxy_command[-1] | hash('sha256')] | join('@') }}
    # The server's line of `show stat`. Field 17 is the status, and field 21 is empty if it has no check of its own.
    haproxy_lines: "{{ haproxy_stat.stdout_lines | map('split', ',') | selectattr(0, 'eq', haproxy_backend | string) }}"
    haproxy_line: "{{ haproxy_lines | selectattr(1, 'eq', haproxy_name | string) | first | default([]) }}"
    # After a killed run the file has several states. Draining goes from ready to drain to maint, so the first counts.
    haproxy_noted: "{{ haproxy_note.content | default('') | b64decode }}"
    haproxy_state: "{{ ['ready', 'drain'] | select('in', haproxy_noted) | first | default('') }}"
  block:
    - name: Find the server
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show stat -1 4 -1
      register: haproxy_stat
      check_mode: false
      changed_when: false
      failed_when: haproxy_line | length == 0

    - name: Read its earlier state
      ansible.builtin.slurp:
        src: "{{ haproxy_file }}"
      register: haproxy_note
      failed_when: haproxy_note.content is undefined and 'file not found' not in haproxy_note.msg | lower

    # HAProxy checks no server in maintenance, and takes one that leaves it to be up.
    - name: Keep it down until it passes its check
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: >-
          set server {{ haproxy_backend }}/{{ haproxy_name }} state drain;
          set server {{ haproxy_backend }}/{{ haproxy_name }} health down
      register: haproxy_answer
      changed_when: true
      failed_when: haproxy_answer.rc != 0 or haproxy_answer.stdout | trim != ''
      when: haproxy_state != '' and haproxy_line[17] == 'MAINT' and haproxy_line[21] != ''

    - name: Restore its earlier state
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: set server {{ haproxy_backend }}/{{ haproxy_name }} state {{ haproxy_state }}
      register: haproxy_answer
      changed_when: true
      failed_when: haproxy_answer.rc != 0 or haproxy_answer.stdout | trim != ''
      when: haproxy_state != ''

    - name: Forget its earlier state
      ansible.builtin.file:
        path: "{{ haproxy_file }}"
        state: absent

    - name: Wait until it is up
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show stat -1 4 -1
      register: haproxy_stat
      changed_when: false
      until: haproxy_stat is skipped or haproxy_line[17] | default('') is match('UP$|no check|DRAIN|MAINT')
      retries: "{{ haproxy_resume_seconds | default(60) }}"
      delay: 1
