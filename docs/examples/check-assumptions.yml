---
# Finds out how Cloudonix answers the open questions in docs/internals/cloudonix-api.md, which says how to run this.
- name: Check the open assumptions on a scratch domain
  hosts: localhost
  gather_facts: false
  vars:
    ansible_python_interpreter: "{{ ansible_playbook_python }}"
    customer_url: "{{ lookup('env', 'CLOUDONIX_API_URL') | default('https://api.cloudonix.io', true) }}/customers/self"
    served: "{{ spellings.results | selectattr('status', 'eq', 200) | map(attribute='item') | list }}"
    domain_url: "{{ customer_url }}/domains/{{ domain | urlencode }}"
    keys_url: "{{ domain_url }}/{{ served[0] }}"
    address: "{{ made.api_key.token if by_token.status < 300 else made.api_key.id }}"
    own_key: "{{ listing.json | selectattr('id', 'eq', made.api_key.id) | first }}"
    own_url: "{{ keys_url | replace('/customers/self', '') }}"
    patched_key: "{{ (patched.json if patched.status == 200 else []) | selectattr('id', 'eq', made.api_key.id) | first | default({}) }}"
    is_ignored: "{{ patched_key.active | default(false) }}"
    ids: "{{ listing.json | map(attribute='id') | list }}"
  module_defaults:
    group/cpaas.cloudonix.all:
      auth_scope: customer
      include_user_keys: true
    ansible.builtin.uri:
      headers:
        Authorization: >-
          Bearer {{ (lookup('env', 'CLOUDONIX_API_TOKEN')
          or lookup('file', lookup('env', 'CLOUDONIX_API_TOKEN_FILE'))) | trim }}
      body_format: json
      follow_redirects: none
      use_netrc: false
      status_code: [200, 201, 204, 400, 401, 403, 404, 405, 409, 422]
  tasks:
    - name: Choose a prefix that no other key has
      ansible.builtin.set_fact:
        prefix: "assumption-check-{{ lookup('password', '/dev/null', chars='hexdigits', length=16) }}-"

    - name: Check that the token is a customer token, and that the domain exists
      cpaas.cloudonix.api_key:
        api_keys:
          - {name: "{{ prefix }}a", state: absent}
        domain: "{{ domain }}"
        application: "{{ application | default(omit) }}"

    - name: Try both spellings of the collection
      ansible.builtin.uri: {url: "{{ customer_url }}/{{ item }}"}
      loop: [keys, apikeys]
      register: spellings
      retries: 4
      no_log: true

    - name: List the domain's keys before there are any of ours
      ansible.builtin.uri: {url: "{{ keys_url }}"}
      register: before
      retries: 4
      no_log: true

    - name: Look for keys that the platform made or uses, by reading only
      no_log: true  # these objects hold passwords
      block:
        - name: List the account's keys
          cpaas.cloudonix.api_key_info:
          register: existing

        - name: List the domain's applications
          ansible.builtin.uri: {url: "{{ domain_url }}/applications"}
          register: applications
          retries: 4

        - name: Read the domain's profile
          ansible.builtin.uri: {url: "{{ domain_url }}"}
          register: owner
          retries: 4

        - name: Note the keys that were made within a minute of their application
          vars:
            listed: "{{ applications.json if applications.status == 200 else [] }}"
            its_own: "{{ listed | selectattr('id', 'eq', item.application_id) | first | default({}) }}"
            times: "{{ [item.created_at, its_own.createdAt | default(none)] | select | map('truncate', 19, true, '', 0) | list }}"
            moments: "{{ times | map('replace', 'T', ' ') | list }}"
          ansible.builtin.set_fact:
            platform_made: "{{ platform_made | default([]) + [item.id] }}"
          loop: "{{ existing.api_keys | selectattr('scope', 'eq', 'application') | list }}"
          when:
            - moments | length == 2
            - (moments[0] | to_datetime - moments[1] | to_datetime).total_seconds() | abs <= 60

        - name: Note which key the profile names
          vars:
            sent: "{{ owner.json.profile['authorization-api-key'] | default('', true) | trim | regex_replace('^Bearer +') }}"
          ansible.builtin.set_fact:
            profile_is_set: "{{ sent | length > 0 }}"
            profile_keys: "{{ existing.api_keys | selectattr('fingerprint', 'eq', (sent | hash('sha256'))[:16]) | map(attribute='id') | list }}"

    - name: Try things on keys of our own
      no_log: true  # every reply holds tokens
      block:
        - name: Make a domain key
          cpaas.cloudonix.api_key: {name: "{{ prefix }}a", domain: "{{ domain }}", reveal_token: true}
          register: made

        - name: Use its token at once
          ansible.builtin.uri:
            url: "{{ own_url }}"
            headers: {Authorization: "Bearer {{ made.api_key.token }}"}
          register: at_once
          retries: 4

        - name: Make an application key
          cpaas.cloudonix.api_key: {name: "{{ prefix }}b", domain: "{{ domain }}", application: "{{ application }}"}
          when: application is defined
          register: child

        - name: List its keys by the application's name
          ansible.builtin.uri: {url: "{{ domain_url }}/applications/{{ application | urlencode }}/{{ served[0] }}"}
          when: application is defined
          register: by_name
          retries: 4

        - name: Make a subscriber key, if Cloudonix has such
          cpaas.cloudonix.api_key:
            name: "{{ prefix }}c"
            domain: "{{ domain }}"
            subscriber: "{{ subscriber }}"
            reveal_token: true
          when: subscriber is defined
          register: phone
          failed_when: false

        - name: Use the subscriber key on its own path
          ansible.builtin.uri:
            url: "{{ customer_url | replace('/customers/', '/subscribers/') }}/{{ served[0] }}"
            headers: {Authorization: "Bearer {{ phone.api_key.token }}"}
          when: phone.api_key is defined
          register: phone_read
          retries: 4

        - name: Make a key to delete
          cpaas.cloudonix.api_key: {name: "{{ prefix }}d", domain: "{{ domain }}", reveal_token: true}
          register: spare

        - name: Delete it by its keyId
          ansible.builtin.uri: {url: "{{ keys_url }}/{{ spare.api_key.token }}", method: DELETE}
          register: by_token
          retries: 4

        - name: Read one key
          ansible.builtin.uri: {url: "{{ keys_url }}/{{ address }}"}
          register: single
          retries: 4

        - name: Use the domain key on the customer's path
          ansible.builtin.uri:
            url: "{{ customer_url }}/{{ served[0] }}"
            headers: {Authorization: "Bearer {{ made.api_key.token }}"}
          register: above
          retries: 4

        - name: Make a second key of the same name
          ansible.builtin.uri: {url: "{{ keys_url }}", method: POST, body: {name: "{{ prefix }}a"}}
          register: twin
          retries: 4

        - name: List the domain's keys
          ansible.builtin.uri: {url: "{{ keys_url }}"}
          register: listing
          retries: 4

        - name: Use the domain key before it is disabled
          ansible.builtin.uri: &use_key
            url: "{{ own_url }}"
            headers: {Authorization: "Bearer {{ made.api_key.token }}"}
          register: used_before
          retries: 4

        - name: Disable the domain key
          ansible.builtin.uri: {url: "{{ keys_url }}/{{ address }}", method: PATCH, body: {active: false}}
          register: patch
          retries: 4

        - name: Look for the disabled key
          ansible.builtin.uri: {url: "{{ keys_url }}"}
          register: patched
          retries: 4

        - name: Use its token until it is refused
          ansible.builtin.uri: *use_key
          register: used_disabled
          until: used_disabled.status in [401, 403] or (used_disabled.status == 200 and is_ignored | bool)
          retries: 5
          delay: 3
          ignore_errors: true

        - name: Enable it again
          ansible.builtin.uri: {url: "{{ keys_url }}/{{ address }}", method: PATCH, body: {active: true}}
          register: enable
          retries: 4

        - name: Use its token until it is accepted
          ansible.builtin.uri: *use_key
          register: used_enabled
          until: used_enabled.status == used_before.status
          retries: 5
          delay: 3
          ignore_errors: true
      always:
        - name: Delete the keys that this run made
          cpaas.cloudonix.api_key:
            state: absent
            domain: "{{ domain }}"
            api_keys:
              - {name: "{{ prefix }}a"}
              - {name: "{{ prefix }}b", application: "{{ application | default(omit) }}"}
              - {name: "{{ prefix }}c", subscriber: "{{ subscriber | default(omit) }}"}
              - {name: "{{ prefix }}d"}
          no_log: false

    - name: List them again
      ansible.builtin.uri: {url: "{{ keys_url }}"}
      register: afterwards
      retries: 4
      no_log: true

    - name: Read until the rate limit refuses
      ansible.builtin.uri: {url: "{{ keys_url }}", status_code: [200, 404, 429]}
      loop: "{{ range(25) | list }}"
      when: burst is undefined or burst.status | default(none) in [200, 404]
      register: burst
      no_log: true

    - name: Read at the customer's level straight away
      ansible.builtin.uri: {url: "{{ customer_url }}/{{ served[0] }}", status_code: [200, 429]}
      register: customer_read
      no_log: true

    - name: Report
      vars:
        refusal: "{{ burst.results | selectattr('status', 'defined') | list | last }}"
        limited: "{{ refusal.status == 429 }}"
        stops: "{{ used_before.status == 200 and used_disabled.status in [401, 403] }}"
        returns: "{{ stops | bool and used_enabled.status == 200 }}"
      ansible.builtin.debug:
        msg:
          - "A second key of one name: HTTP {{ twin.status }}"
          - "A domain lists its applications' keys: {{ child.api_key.id in ids if application is defined else 'not tried' }}"
          - "Deleted keys are listed: {{ made.api_key.id in afterwards.json | map(attribute='id') if afterwards.status == 200 else false }}"
          - "A path above the caller: HTTP {{ above.status }}"
          - "PATCH of active: HTTP {{ patch.status }}, and the key is {{ 'active' if is_ignored | bool else 'disabled' if patched_key else 'not listed' }}"
          - "Its token: HTTP {{ used_before.status }} before, and {{ used_disabled.status }} at try {{ used_disabled.attempts }} after"
          - "Enabling it again: HTTP {{ enable.status }}, and its token gets HTTP {{ used_enabled.status }}"
          - "PATCH changes modifiedAt: {{ patched_key.modifiedAt | default(none) != own_key.modifiedAt | default(none) if patched_key else 'not seen' }}"
          - "PATCH changes activeAt: {{ patched_key.activeAt | default(none) != own_key.activeAt | default(none) if patched_key else 'not seen' }}"
          - "A key can be disabled and enabled again, as recovery_period needs: {{ returns | bool and patched_key | length > 0 and not is_ignored | bool }}"
          - "Retry-After: {{ refusal.retry_after | default('none') if limited else 'the limit was not reached' }}"
          - "Customer requests share the domain's budget: {{ customer_read.status == 429 if limited else 'not tried' }}"
          - "Nested objects in a listing: {{ own_key.domain | default(none) is mapping }}"
          - "A listing is in the order of ids: {{ ids == ids | sort }}"
          - "The collection's name: {{ served | join(' and ') }}"
          - "A listing with no keys: {{ 'not tried' if before.status == 200 and before.json else 'HTTP ' ~ before.status }}"
          - "An ordinary key has a userId: {{ own_key.userId | default(none) is not none }}"
          - "The type of a new domain key: {{ made.api_key.type }}"
          - "GET of one key: HTTP {{ single.status }}"
          - "DELETE by keyId: HTTP {{ by_token.status }}"
          - "An application by its name: {{ 'HTTP ' ~ by_name.status if application is defined else 'not tried' }}"
          - "A subscriber's key could be made: {{ 'api_key' in phone if subscriber is defined else 'not tried' }}"
          - "A subscriber's token on its keys: {{ 'HTTP ' ~ phone_read.status if 'status' in phone_read else 'not tried' }}"
          - "A new token, used at once: HTTP {{ at_once.status }}"
          - "Ids of keys made with their application, so probably by the platform: {{ platform_made | default([]) | join(', ') or 'none' }}"
          - "The profile has an authorization-api-key: {{ profile_is_set if owner.status == 200 else 'HTTP ' ~ owner.status }}"
          - "Id of the key whose token that is: {{ profile_keys | join(', ') or 'none' }}"
