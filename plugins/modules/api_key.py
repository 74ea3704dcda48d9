# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import absolute_import, division, print_function

DOCUMENTATION = r"""
module: api_key
short_description: Create, rotate and revoke Cloudonix API keys
version_added: 1.0.0
description:
  - Brings one key, or a list of keys, to the declared state, and can write each token to a file.
  - A key is known by its name within exactly one scope. A key for the whole account needs O(scope=customer).
  - Everything is checked before the first write. Keys are then created, files written, and only then keys removed.
  - No token is returned or printed unless O(reveal_token=true).
  - A key whose token is in a domain's profile is not retired or pruned, since Cloudonix itself sends that token.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
extends_documentation_fragment:
  - cpaas.cloudonix.options
  - cpaas.cloudonix.options.scope
attributes:
  check_mode:
    description: Reports the actions of the real run, and writes neither to Cloudonix nor to a disk.
    support: full
  diff_mode:
    description: Shows keys by name, scope and state, and never a token.
    support: full
  idempotent:
    description: A second run with the same options changes nothing, until a key comes of age.
    support: full
  action_group:
    description: Use C(group/cpaas.cloudonix.all) in C(module_defaults) to set options for all modules.
    support: full
    membership:
      - cpaas.cloudonix.all
options:
  name:
    description:
      - The key's name, of at most 255 characters. It stands for all generations of the key.
      - A name that ends in C(~) and digits marks a generation, and is accepted only with O(state=absent).
        V(billing~2) then deletes that one key. To delete only the first generation, give its O(id).
      - Give exactly one of O(name), O(id), O(key_token), O(fingerprint) and O(api_keys).
    type: raw
  id:
    description: Picks an existing key by its number. A scope is then optional.
    type: raw
  key_token:
    description:
      - Picks an existing key by its token, say to revoke one that has leaked. A scope is then optional.
      - Give the token itself. Anything else, such as the name of a file, fails the task.
    type: str
  fingerprint:
    description: Picks an existing key by the fingerprint of its token. A scope is then optional.
    type: raw
  state:
    description:
      - V(absent) deletes every key of that name in the scope, of all generations, and removes its token from O(dest).
    type: str
    choices: [present, absent]
    default: present
  active:
    description:
      - V(false) disables all generations of the key, and V(true) enables the current one. Left alone when unset.
      - The task fails if Cloudonix refuses or ignores the change, or if a disabled key's token goes on working.
      - With O(name), V(true) does not enable a key in its O(recovery_period). Give that key's O(id).
    type: bool
  force:
    description: Allows deleting or disabling the token that the task is using, or a user key.
    type: bool
    default: false
  dest:
    description:
      - A file to write the token to, on the machine that runs the module. Its directory must exist.
      - The file is replaced atomically, and repaired when its content, mode or owner has drifted.
    type: path
  format:
    description:
      - V(raw) makes O(dest) hold the token alone.
      - V(env) sets O(variable) in O(dest) and keeps the rest of the file.
    type: str
    choices: [raw, env]
    default: raw
  variable:
    description: The variable to set when O(format=env).
    type: str
  newline:
    description: Whether a raw O(dest) has a newline after the token. It has no effect on an env file.
    type: bool
    default: true
    version_added: 1.3.0
  mode:
    description:
      - The permissions of O(dest), such as V('0640') or V(u=rw,g=r).
      - When unset, V('0600'). An existing file keeps its mode if that gives others no access.
    type: raw
  owner:
    description: The user who owns O(dest). When unset, an existing file keeps its owner.
    type: str
  group:
    description: The group of O(dest). When unset, an existing file keeps its group.
    type: str
  overwrite:
    description:
      - Lets a raw O(dest) replace a file that holds something other than a token or a placeholder such as V(changeme).
    type: bool
    default: false
    version_added: 1.1.0
  unsafe_writes:
    description:
      - Writes O(dest) in place where a rename cannot work, as on a mounted file, or would part a link.
      - Such a write is not atomic.
    type: bool
    default: false
    version_added: 1.1.0
  reveal_token:
    description: Puts the token in the result. Set C(no_log) on the task as well.
    type: bool
    default: false
  max_age:
    description:
      - Rotates the key once it is this old by the API's clock. The successor is named C(NAME~2), then C(NAME~3).
      - Numbers with units, such as V(90d), V(1h30m), V(3 months) or V(1y). A month is 30 days, and a year 365.
      - V(3m) is three minutes, and gets a warning. Write V(3min) or V(3 months).
      - A key is due slightly early, so that a daily run does not skip a day. The margin is a twentieth of this age,
        or an hour if that is less.
      - A disabled key is not rotated.
    type: raw
  issued_after:
    description:
      - Rotates the key if it was made before this time, such as V(2026-03-01T14:30:00Z). Safe to run again.
      - A time without an offset is UTC. A time in the future is refused.
    type: raw
  grace_period:
    description:
      - How long an old generation outlives the creation of its successor. The first run after that deletes it.
      - A duration like O(max_age), or V(0), or V(forever).
      - A key that is named like the role's, C(ENVIRONMENT:NAME), is retired only by a task that also has O(max_age)
        or O(issued_after). Any other task leaves it to the role. Either way, a warning says so.
    type: raw
    default: 24h
  recovery_period:
    description:
      - Disables a key where it would be retired or pruned. The first run after this period deletes it.
      - A duration like O(max_age), or V(0) to delete at once.
      - To restore the key, give its O(id) and O(active=true). A key that anyone has enabled again stays, in each task
        with the same O(dest).
      - Needs O(dest), since the time of disabling is kept in a hidden file beside it.
      - O(state=absent) has no recovery period, and neither has a key from before O(issued_after).
      - Disabling is unproven on the live service, so it is first tried on a throwaway key. If that key cannot be
        disabled and enabled again, the old key stays as it is, with a warning. Check mode does not try this.
    type: raw
    default: 0
    version_added: 1.4.0
  replaces:
    description:
      - An id, a full name, or a list of them. These are keys made some other way, in any scope, that this key succeeds.
      - Several ids may also be one text, such as V(5002, 5003). Several names must be a list.
      - They are retired after the grace period, like an old generation. Once they are gone, remove the option.
      - A key that fits by name, but was made after this one, gets a warning and a grace period from its own creation.
      - Never a user key, the token in use or a declared key. A name that fits two keys fails.
    type: raw
    version_added: 1.1.0
  rotate_limit:
    description:
      - At most this many keys are rotated for their age, oldest first. The rest are returned in RV(waiting).
      - It does not limit O(issued_after).
    type: int
    version_added: 1.1.0
  api_keys:
    description:
      - Several keys, at most 20,000. An entry takes the options of one key, and the task's own are its defaults.
      - An entry's O(api_keys[].scope=customer) drops the task's O(domain).
    type: list
    elements: dict
    suboptions:
      name:
        description: As O(name).
        type: raw
      id:
        description: As O(id).
        type: raw
      key_token:
        description: As O(key_token).
        type: str
      fingerprint:
        description: As O(fingerprint).
        type: raw
      domain:
        description: As O(domain).
        type: raw
      application:
        description: As O(application).
        type: raw
      subscriber:
        description: As O(subscriber).
        type: raw
      scope:
        description: As O(scope).
        type: str
        choices: [customer, domain, application, subscriber]
      state:
        description: As O(state).
        type: str
        choices: [present, absent]
      active:
        description: As O(active).
        type: bool
      force:
        description: As O(force).
        type: bool
      dest:
        description: As O(dest).
        type: path
      format:
        description: As O(format).
        type: str
        choices: [raw, env]
      variable:
        description: As O(variable).
        type: str
      newline:
        description: As O(newline).
        type: bool
        version_added: 1.3.0
      mode:
        description: As O(mode).
        type: raw
      owner:
        description: As O(owner).
        type: str
      group:
        description: As O(group).
        type: str
      reveal_token:
        description: As O(reveal_token).
        type: bool
      max_age:
        description: As O(max_age).
        type: raw
      issued_after:
        description: As O(issued_after).
        type: raw
      grace_period:
        description: As O(grace_period).
        type: raw
      recovery_period:
        description: As O(recovery_period).
        type: raw
        version_added: 1.4.0
      replaces:
        description: As O(replaces).
        type: raw
        version_added: 1.1.0
      overwrite:
        description: As O(overwrite).
        type: bool
        version_added: 1.1.0
      unsafe_writes:
        description: As O(unsafe_writes).
        type: bool
        version_added: 1.1.0
  prune_prefix:
    description:
      - Deletes the unlisted keys whose name starts with this text, in and below the task's scope.
      - Never a user key, the token that the task is using, or that token's successor.
    type: str
  prune_limit:
    description: If more keys than this would be pruned, the task fails before any write.
    type: int
    default: 10
  defer_removal:
    description:
      - Deletes, retires and prunes nothing, starts no O(recovery_period), and returns those actions in RV(deferred).
      - For delivering tokens by other means first, and then deleting the deferred keys by O(id).
    type: bool
    default: false
seealso:
  - module: cpaas.cloudonix.scope_info
  - module: cpaas.cloudonix.api_key_info
  - plugin: cpaas.cloudonix.api_key
    plugin_type: lookup
"""

EXAMPLES = r"""
- name: Make a domain key and write its token to a file
  cpaas.cloudonix.api_key:
    name: billing
    domain: voice.example.com
    dest: /etc/billing/cloudonix.token

- name: Keep an application's key under 90 days old, in its env file
  cpaas.cloudonix.api_key:
    name: ivr
    domain: voice.example.com
    application: main-ivr
    max_age: 90d
    dest: /srv/ivr/.env
    format: env
    variable: CLOUDONIX_API_TOKEN

- name: Declare several keys, and delete the other keys that start with "ci-"
  cpaas.cloudonix.api_key:
    domain: voice.example.com
    api_keys:
      - name: ci-deploy
      - name: ci-phone
        subscriber: "+15555550100"
      - name: ci-reports
        scope: customer
    prune_prefix: ci-

- name: Get a token to use in later tasks
  cpaas.cloudonix.api_key:
    name: smoke-test
    domain: voice.example.com
    reveal_token: true
  register: smoke_test
  no_log: true

- name: Revoke a key of which only the token is known
  cpaas.cloudonix.api_key:
    key_token: "{{ smoke_test.api_key.token }}"
    state: absent
"""

RETURN = r"""
api_key:
  description: The key, with the fields of an entry of RV(api_keys). Null when it is absent.
  returned: on success, unless O(api_keys) is given
  type: dict
api_keys:
  description:
    - The current generation of each present key, in the order given.
    - A field is null where it does not apply or is not known, as for a key that check mode has yet to make.
  returned: on success
  type: list
  elements: dict
  contains:
    id:
      description: The key's number. It is not a secret.
      type: int
    name:
      description: The name, without the generation.
      type: str
    generation:
      description: 1 for a new key, and one more with each rotation.
      type: int
    scope:
      description: V(customer), V(domain), V(application) or V(subscriber).
      type: str
    type:
      description: The API's own label. V(user) marks a person's login key.
      type: str
    active:
      description: Whether the token works.
      type: bool
    customer_id:
      description: The customer's number.
      type: int
    domain:
      description: The domain's name.
      type: str
    domain_id:
      description: The domain's number.
      type: int
    application:
      description: The voice application's name.
      type: str
    application_id:
      description: The voice application's number.
      type: int
    subscriber:
      description: The subscriber's telephone number.
      type: str
    subscriber_id:
      description: The API's number for the subscriber.
      type: int
    created_at:
      description: When the key was made, in ISO 8601.
      type: str
    modified_at:
      description: When the key was last changed.
      type: str
    active_at:
      description: The API's C(activeAt). It may be when the key was activated, or its last use. Rely on neither.
      type: str
    fingerprint:
      description: The first 16 hex digits of the token's SHA-256.
      type: str
    token:
      description: The bearer token.
      type: str
      returned: when O(reveal_token=true)
actions:
  description:
    - What was done, or in check mode what would be. Each has C(action), C(name), C(generation), C(scope), C(domain),
      C(application), C(subscriber) and C(id), which is null for a key that this task makes.
    - C(action) is V(create), V(rotate), V(enable), V(write), V(disable), V(delete), V(retire) or V(prune).
    - A V(write) also has C(dest), and C(state), which is V(absent) when the token is removed from the file.
    - A V(rotate) is about the new key, and has the old one as C(previous). A V(create) or V(rotate) has the keys that
      it takes over as C(replaces). Both have the fields above, less C(action).
    - A V(disable) that starts a O(recovery_period) has C(instead_of), which is V(retire) or V(prune).
    - A V(retire) of a key whose successor has another owner has that one's name, scope and owner as C(replaced_by).
  returned: on success, and on a failure after the checks
  type: list
  elements: dict
  sample:
    - {action: create, name: billing, generation: 1, scope: domain, domain: voice.example.com, application: null,
       subscriber: null, id: null}
retiring:
  description:
    - What comes next for each key in a grace period or a recovery period, in the form of RV(actions).
    - The first run after the time in C(after) does it.
  returned: on success
  type: list
  elements: dict
  version_added: 1.4.0
msg:
  description: Which keys a later run will disable or delete, and when; or that O(replaces) can be removed.
  returned: when this run starts a grace period or a recovery period, or retires the last key in O(replaces)
  type: str
  sample: The first run after 2026-03-02T14:30:00Z deletes key 'ci' (id 1016) in domain 'voice.example.com'.
  version_added: 1.4.0
in_doubt:
  description: The writes that may have taken effect, though no reply or listing showed it, in the form of RV(actions).
  returned: on a failure that leaves such a write
  type: list
  elements: dict
  version_added: 1.4.0
deferred:
  description: The actions that O(defer_removal) held back, in the form of RV(actions).
  returned: on success, when O(defer_removal=true)
  type: list
  elements: dict
waiting:
  description: The keys that are due but beyond O(rotate_limit), oldest first, in the form of RV(actions).
  returned: on success, when O(rotate_limit) is set
  type: list
  elements: dict
  version_added: 1.1.0
api_token_fingerprint:
  description: The fingerprint of O(api_token), by which to tell the key that the task is using.
  returned: on success
  type: str
"""

from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry import check_python  # noqa: F401  # pylint: disable=unused-import
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.module import CloudonixModule
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.options import API_KEY
from ansible_collections.cpaas.cloudonix.plugins.module_utils._reconcile.pipeline import reconcile


def main() -> None:
    module = CloudonixModule(API_KEY)
    module.run(lambda options, warn: reconcile(options, warn, module.check_mode))


if __name__ == "__main__":
    main()
