---
# For `resume`: puts the host back into its HAProxy backend, and waits until HAProxy's own check finds it up, so that
# the next host is not drained too early. A server in maintenance stays so.
# Needs what haproxy-drain.yml needs. Optional: haproxy_resume_seconds.
- name: Resume the host in HAProxy
  delegate_to: "{{ haproxy_host }}"
  vars:
    haproxy_command: [socat, stdio, "UNIX-CONNECT:{{ haproxy_socket | default('/run/haproxy/admin.sock') }}"]
    haproxy_name: "{{ haproxy_server | default(inventory_hostname) }}"
    # The server's line of `show stat`, in which field 17 is the status.
    haproxy_lines: "{{ haproxy_stat.stdout_lines | map('split', ',') | selectattr(0, 'eq', haproxy_backend) }}"
    haproxy_line: "{{ haproxy_lines | selectattr(1, 'eq', haproxy_name) | first | default([]) }}"
  block:
    - name: Find the server
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show stat {{ haproxy_backend }} 4 -1
      register: haproxy_stat
      changed_when: false
      failed_when: haproxy_line | length == 0

    - name: Send it sessions again
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: set server {{ haproxy_backend }}/{{ haproxy_name }} state ready
      register: haproxy_answer
      changed_when: true
      failed_when: haproxy_answer.rc != 0 or haproxy_answer.stdout | trim != ''
      when: not haproxy_line[17].startswith('MAINT')

    - name: Wait until it is up
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show stat {{ haproxy_backend }} 4 -1
      register: haproxy_stat
      changed_when: false
      until: haproxy_line[17] | default('') is match('UP$|no check|MAINT')
      retries: "{{ haproxy_resume_seconds | default(60) }}"
      delay: 1
