"""A fake service: it answers the role's questions from the world's keys."""

from dataclasses import replace

from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._reconcile.matching import Live
from plugins.module_utils._reconcile.plan import MAKE, REMOVALS
from plugins.plugin_utils._core.api_requests import Answer, Provisioned, plan_keys

from .world import DOMAIN


def provision(world, question, is_unlucky):
    keys = list(world.keys.values())
    try:
        answer = plan_keys(question, Live(world.now, world.own_token, {DOMAIN: keys}, {DOMAIN: keys, None: keys}))
    except CloudonixError as error:
        return Provisioned(error=str(error))
    answer.live = {token: world.keys[token] for token in (*question.found, *question.hints) if token in world.keys}
    answer.dead = {token for token in question.tokens_to_check if not world.works(token)}
    answer.own_fingerprint = world.own_token
    answer.platform = _platform(world) if world.profile_is_listed else {}
    for step in (step for step in answer.plan.steps if step.action not in REMOVALS):
        if step.phase == MAKE and not question.check_mode:
            answer.plan.keys[step.wanted] = world.add_key(step.key.name, step.key.generation)
        answer.done.append(step)
        if is_unlucky("the service stops answering"):
            return replace(answer, error="The service does not answer.")
    return answer


def remove(world, question, before_each, is_unlucky):
    if not all(successor.id is None or world.works(successor.token) for key, successor in question.successors):
        return Answer(error="A successor has been revoked meanwhile.")
    answer = Answer(platform=_platform(world))
    for step in question.sparing(answer.platform):
        if is_unlucky("the service refuses a removal"):
            return replace(answer, error="The service does not answer.")
        if not question.check_mode and step.key.token in world.keys:
            before_each(step)
            del world.keys[step.key.token]
        answer.done.append(step)
    return answer


def _platform(world):
    return {key.id: f"a setting of {DOMAIN}" for key in world.keys.values() if key.token == world.platform}
