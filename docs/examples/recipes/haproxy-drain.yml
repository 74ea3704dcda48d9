---
# For `drain`: takes the host out of an HAProxy backend, waits for its sessions to end, and leaves it in maintenance,
# where sticky clients do not reach it either. `resume` takes haproxy-resume.yml, which restores the earlier state.
# Put a server in maintenance if its service is stopped on purpose.
# Sticky clients may stay for haproxy_drain_seconds (300). Then they go to other servers, and the sessions that they
# have open get as long again, unless the server has `on-marked-down shutdown-sessions`.
# Until the host is resumed, its earlier state is in a file ~/.haproxy-drain@BACKEND@SERVER@... on the balancer. To keep
# a server out of service after a killed run, delete that file.
# Needs: haproxy_host, the balancer's inventory name, and haproxy_backend.
# Needs on the balancer: socat, and a stats socket of level admin.
# Optional: haproxy_server, if it is not the inventory name; haproxy_socket; haproxy_drain_seconds; and
# haproxy_state_dir, a directory for the file in place of ~.
- name: Drain the host in HAProxy
  delegate_to: "{{ haproxy_host }}"
  vars:
    haproxy_command: [socat, stdio, "UNIX-CONNECT:{{ haproxy_socket | default('/run/haproxy/admin.sock') }}"]
    haproxy_name: "{{ haproxy_server | default(inventory_hostname) }}"
    haproxy_file: >-
      {{ haproxy_state_dir | default('~') }}/.haproxy-drain@{{
      [haproxy_backend, haproxy_name, haproxy_command[-1] | hash('sha256')] | join('@') }}
    # The server's line of `show stat`. Field 4 is the number of sessions now, and field 7 is the number so far.
    haproxy_lines: "{{ haproxy_stat.stdout_lines | map('split', ',') | selectattr(0, 'eq', haproxy_backend | string) }}"
    haproxy_line: "{{ haproxy_lines | selectattr(1, 'eq', haproxy_name | string) | first | default([]) }}"
    # Field 6 of `show servers state` has the bits 1 for maint and 8 for drain. `show stat` hides drain behind DOWN.
    haproxy_bits: >-
      {{ (haproxy_states.stdout_lines | map('split') | selectattr(3, 'defined')
      | selectattr(3, 'eq', haproxy_name | string) | first)[6] }}
    haproxy_state: "{{ 'maint' if haproxy_bits | int is odd else 'drain' if (haproxy_bits | int // 8) is odd else 'ready' }}"
  block:
    # Asks for every server, since HAProxy takes a name here for a frontend's if it can. Only names that HAProxy has,
    # which hold nothing special, go on into commands and the path.
    - name: Find the server
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show stat -1 4 -1
      register: haproxy_stat
      check_mode: false
      changed_when: false
      failed_when: haproxy_line | length == 0

    - name: Read its state
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show servers state {{ haproxy_backend }}
      register: haproxy_states
      check_mode: false
      changed_when: false

    # Adds to what a killed run has noted.
    - name: Note its state
      ansible.builtin.lineinfile:
        path: "{{ haproxy_file }}"
        line: "{{ haproxy_state }}"
        create: true
        mode: "0644"

    - name: Send it no new clients
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: set server {{ haproxy_backend }}/{{ haproxy_name }} state drain
      register: haproxy_answer
      changed_when: true
      failed_when: haproxy_answer.rc != 0 or haproxy_answer.stdout | trim != ''
      when: haproxy_state == 'ready'

    - name: Count its sessions so far
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show stat -1 4 -1
      register: haproxy_stat
      check_mode: false
      changed_when: false

    - name: Remember the count
      ansible.builtin.set_fact:
        haproxy_total: "{{ haproxy_line[7] }}"

    # If the time is up and sessions have kept coming, they are those of sticky clients, which only maintenance stops.
    - name: Wait for its clients to leave
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show stat -1 4 -1
      register: haproxy_stat
      changed_when: false
      vars:
        haproxy_time_is_up: "{{ haproxy_stat.attempts > haproxy_drain_seconds | default(300) | int }}"
        haproxy_has_sticky: "{{ haproxy_line[7] | default(0) | int > haproxy_total | int }}"
      until: haproxy_stat is skipped or haproxy_line[4] | default('') == '0' or (haproxy_time_is_up and haproxy_has_sticky)
      retries: "{{ haproxy_drain_seconds | default(300) }}"
      delay: 1

    - name: Send it no sticky clients either
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: set server {{ haproxy_backend }}/{{ haproxy_name }} state maint
      register: haproxy_answer
      changed_when: true
      failed_when: haproxy_answer.rc != 0 or haproxy_answer.stdout | trim != ''
      when: haproxy_state != 'maint'

    - name: Wait for its last sessions to end
      ansible.builtin.command:
        argv: "{{ haproxy_command }}"
        stdin: show stat -1 4 -1
      register: haproxy_stat
      changed_when: false
      until: haproxy_stat is skipped or haproxy_line[4] | default('') == '0'
      retries: "{{ haproxy_drain_seconds | default(300) }}"
      delay: 1
