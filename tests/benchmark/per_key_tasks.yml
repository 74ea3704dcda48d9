---
- name: List the domain's keys
  ansible.builtin.uri:
    url: &url "{{ lookup('env', 'CLOUDONIX_API_URL') }}/customers/self/domains/{{ key.domain }}/keys"
    headers: &headers
      Authorization: "Bearer {{ lookup('env', 'CLOUDONIX_API_TOKEN') }}"
  register: listing
  retries: 20
  delay: 1

- name: Create the key
  ansible.builtin.uri:
    url: *url
    headers: *headers
    method: POST
    body_format: json
    body:
      name: "{{ key.name }}"
    status_code: 201
  when: key.name not in listing.json | map(attribute='name')
  retries: 20
  delay: 1
