"""A fake service: it answers the role's questions from the world's keys."""

from dataclasses import replace

from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._reconcile.matching import Live
from plugins.module_utils._reconcile.plan import MAKE, REMOVALS
from plugins.plugin_utils._core.api_requests import ApiResult, ListRequest, ProvisionResult, list_keys, plan_keys

from .world import DOMAIN


def provision(world, api_request, is_unlucky):
    keys = list(world.keys.values())
    try:
        api_result = plan_keys(
            api_request, Live(world.now, world.own_token, {DOMAIN: keys}, {DOMAIN: keys, None: keys})
        )
    except CloudonixError as error:
        return ProvisionResult(error=str(error))
    api_result.live = {
        token: world.keys[token] for token in (*api_request.found, *api_request.hints) if token in world.keys
    }
    api_result.dead = {token for token in api_request.tokens_to_check if not world.works(token)}
    api_result.own_fingerprint = world.own_token
    api_result.platform = _platform(world) if world.profile_is_listed else {}
    for step in (step for step in api_result.plan.steps if step.action not in REMOVALS):
        if step.phase == MAKE and not api_request.check_mode:
            api_result.plan.keys[step.wanted] = world.add_key(step.key.name, step.key.generation)
        api_result.done.append(step)
        if is_unlucky("the service stops answering"):
            return replace(api_result, error="The service does not answer.")
    return api_result


def listing(world, wanted):
    keys = list(world.keys.values())
    live = Live(world.now, world.own_token, {DOMAIN: keys}, {DOMAIN: keys, None: keys})
    try:
        return replace(list_keys(ListRequest(wanted), live), visible=keys)
    except CloudonixError as error:
        return ProvisionResult(error=str(error))


def remove(world, api_request, before_each, is_unlucky):
    if not all(successor.id is None or world.works(successor.token) for key, successor in api_request.successors):
        return ApiResult(error="A successor has been revoked meanwhile.")
    api_result = ApiResult(platform=_platform(world))
    for step in api_request.sparing(api_result.platform):
        if is_unlucky("the service refuses a removal"):
            return replace(api_result, error="The service does not answer.")
        if step.key.id in api_request.spare_active and world.works(step.key.token):
            api_result.declined.append(step)
            continue
        if not api_request.check_mode and step.key.token in world.keys:
            _carry_out(world, step, before_each)
            if is_unlucky("the reply to a removal is lost"):
                return replace(api_result, error="The service does not answer.", in_doubt=[step])
        api_result.done.append(step)
    return api_result


def _carry_out(world, step, before_each):
    token = step.key.token
    if step.action == "restore":
        world.set_active(token, True)
        world.restored.add(token)
        return
    before_each(step)
    world.restored.discard(token)
    if step.action == "disable":
        world.set_active(token, False)
    else:
        del world.keys[token]


def _platform(world):
    return {key.id: f"a setting of {DOMAIN}" for key in world.keys.values() if key.token == world.platform}
