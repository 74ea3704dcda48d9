---
# For `drain`: takes the host out of an HAProxy backend, and waits for its sessions to end. `resume` takes
# haproxy-resume.yml. A server in maintenance stays so; put one there if its service is stopped on purpose.
# Needs: haproxy_host, the balancer's inventory name, and haproxy_backend.
# Needs on the balancer: socat, and a stats socket of level admin.
# Optional: haproxy_server, if it is not the inventory name; haproxy_socket; and haproxy_drain_seconds.
- name: Drain the host in HAProxy
  delegate_to: "{{ haproxy_host }}"
  vars:
    haproxy_command: [socat, stdio, "UNIX-CONNECT:{{ haproxy_socket | default('/run/haproxy/admin.sock') }}"]
    haproxy_name: "{{ haproxy_server | default(inventory_hostname) }}"
    # The server's line of `show stat`, in which field 4 is the number of sessions and field 17 is the status.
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

    - name: Send it no new sessions
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: set server {{ haproxy_backend }}/{{ haproxy_name }} state drain
      register: haproxy_answer
      changed_when: true
      failed_when: haproxy_answer.rc != 0 or haproxy_answer.stdout | trim != ''
      when: not haproxy_line[17].startswith('MAINT')

    - name: Wait for its sessions to end
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show stat {{ haproxy_backend }} 4 -1
      register: haproxy_stat
      changed_when: false
      until: haproxy_line[4] | default('') == '0'
      retries: "{{ haproxy_drain_seconds | default(300) }}"
      delay: 1
