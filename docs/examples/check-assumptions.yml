---
# Finds out how the service answers the open questions in docs/service.md, which says how to run this.
- name: Check the open assumptions on a scratch domain
  hosts: localhost
  gather_facts: false
  vars:
    ansible_python_interpreter: "{{ ansible_playbook_python }}"
    customer_url: "{{ lookup('env', 'CLOUDONIX_API_URL') | default('https://api.cloudonix.io', true) }}/customers/self"
    keys_url: "{{ customer_url }}/domains/{{ made.api_key.domain_id }}/keys"
    own_key: "{{ listing.json | selectattr('id', 'eq', made.api_key.id) | first }}"
    ids: "{{ listing.json | map(attribute='id') | list }}"
  module_defaults:
    ansible.builtin.uri:
      headers:
        Authorization: "Bearer {{ lookup('env', 'CLOUDONIX_API_TOKEN') | trim }}"
      body_format: json
      follow_redirects: none
      use_netrc: false
      status_code: [200, 201, 204, 400, 401, 403, 404, 405, 409]
  tasks:
    - name: Choose a prefix that no other key has
      ansible.builtin.set_fact:
        prefix: "assumption-check-{{ lookup('password', '/dev/null', chars='hexdigits', length=16) }}-"

    - name: Check that the token is a customer token, and that the domain exists
      cpaas.cloudonix.api_key:
        auth_scope: customer
        api_keys:
          - {name: "{{ prefix }}a", state: absent}
        domain: "{{ domain }}"
        application: "{{ application | default(omit) }}"

    - name: Try things on keys of our own
      no_log: true  # every reply holds tokens
      block:
        - name: Make a domain key
          cpaas.cloudonix.api_key: {name: "{{ prefix }}a", domain: "{{ domain }}", reveal_token: true}
          register: made

        - name: Make an application key
          cpaas.cloudonix.api_key: {name: "{{ prefix }}b", domain: "{{ domain }}", application: "{{ application }}"}
          when: application is defined
          register: child

        - name: Use the domain key on the customer's path
          ansible.builtin.uri:
            url: "{{ customer_url }}/keys"
            headers: {Authorization: "Bearer {{ made.api_key.token }}"}
          register: above
          retries: 4

        - name: Make a second key of the same name
          ansible.builtin.uri: {url: "{{ keys_url }}", method: POST, body: {name: "{{ prefix }}a"}}
          register: twin
          retries: 4

        - name: Disable the domain key
          ansible.builtin.uri: {url: "{{ keys_url }}/{{ made.api_key.token }}", method: PATCH, body: {active: false}}
          register: patch
          retries: 4

        - name: List the domain's keys
          ansible.builtin.uri: {url: "{{ keys_url }}"}
          register: listing
          retries: 4
      always:
        - name: Delete the keys that this run made
          cpaas.cloudonix.api_key: {api_keys: [], prune_prefix: "{{ prefix }}", domain: "{{ domain }}"}
          no_log: false

    - name: List them again
      ansible.builtin.uri: {url: "{{ keys_url }}"}
      register: afterwards
      retries: 4
      no_log: true

    - name: Read until the rate limit refuses
      ansible.builtin.uri: {url: "{{ keys_url }}", status_code: [200, 429]}
      loop: "{{ range(25) | list }}"
      when: burst is undefined or burst.status | default(none) == 200
      register: burst
      no_log: true

    - name: Read at the customer's level straight away
      ansible.builtin.uri: {url: "{{ customer_url }}/keys", status_code: [200, 429]}
      register: customer_read
      no_log: true

    - name: Report
      vars:
        refusal: "{{ burst.results | selectattr('status', 'defined') | list | last }}"
        limited: "{{ refusal.status == 429 }}"
      ansible.builtin.debug:
        msg:
          - "A second key of one name: HTTP {{ twin.status }}"
          - "A domain lists its applications' keys: {{ child.api_key.id in ids if application is defined else 'not tried' }}"
          - "Deleted keys are listed: {{ made.api_key.id in afterwards.json | map(attribute='id') }}"
          - "A path above the caller: HTTP {{ above.status }}"
          - "PATCH of active: HTTP {{ patch.status }}, and the key is {{ 'active' if own_key.active else 'disabled' }}"
          - "Retry-After: {{ refusal.retry_after | default('none') if limited else 'the limit was not reached' }}"
          - "Customer requests share the domain's budget: {{ customer_read.status == 429 if limited else 'not tried' }}"
          - "Nested objects in a listing: {{ own_key.domain | default(none) is mapping }}"
          - "A listing is in the order of ids: {{ ids == ids | sort }}"
