---
- name: List once, and create what is missing
  hosts: localhost
  gather_facts: false
  vars:
    customer: "{{ lookup('env', 'CLOUDONIX_API_URL') }}/customers/self"
    headers:
      Authorization: "Bearer {{ lookup('env', 'CLOUDONIX_API_TOKEN') }}"
  tasks:
    - name: List the account's keys
      ansible.builtin.uri:
        url: "{{ customer }}/keys"
        headers: "{{ headers }}"
      register: listing

    - name: Create the missing keys
      ansible.builtin.uri:
        url: "{{ customer }}/domains/{{ item.domain }}/keys"
        headers: "{{ headers }}"
        method: POST
        body_format: json
        body:
          name: "{{ item.name }}"
        status_code: 201
      loop: "{{ wanted | rejectattr('name', 'in', listing.json | map(attribute='name') | list) }}"
      retries: 20
      delay: 1
