"""Run the sandbox until it is interrupted, to try playbooks against it."""

import argparse
import json
import os
import shlex
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from . import PROFILES, Answers, Sandbox


def parse_arguments():
    parser = argparse.ArgumentParser(prog="sandbox", description=__doc__)
    parser.add_argument("--port", type=int, default=0, help="default: any that is free")
    parser.add_argument("--rate-limit", type=int, default=10, help="requests per 10 s; 0 for none (default: 10)")
    parser.add_argument("--state-file", type=Path, help="write the URL, the token and the process id there, as JSON")
    parser.add_argument("--env-file", type=Path, help="write the settings there for a shell, and the token beside it")
    parser.add_argument(
        "--owner",
        action="append",
        default=[],
        metavar="DOMAIN[/application/NAME|/subscriber/NUMBER]",
        help="add an owner; may be repeated",
    )
    parser.add_argument("--profile", choices=PROFILES, default="docs", help="a set of the answers below")
    for question in fields(Answers):
        parser.add_argument(
            "--" + question.name.replace("_", "-"),
            choices=question.metadata["choices"],
            help=f"{question.metadata['question']} (default: {question.default})",
        )
    arguments = parser.parse_args()
    for owner in arguments.owner:
        parts = owner.split("/", 2)
        if not all(parts) or (parts[1:-1] not in (["application"], ["subscriber"]) and len(parts) != 1):
            parser.error(f"--owner {owner} is not DOMAIN, DOMAIN/application/NAME or DOMAIN/subscriber/NUMBER")
    return arguments


def write_settings(path, sandbox):
    """Write a file that points a shell at the sandbox, and return its path."""
    token_file = path.with_suffix(".token")
    path.parent.mkdir(parents=True, exist_ok=True)
    token_file.touch(mode=0o600)
    token_file.write_text(f"{sandbox.token}\n")
    variables = f"CLOUDONIX_API_URL={sandbox.url} CLOUDONIX_API_TOKEN_FILE={shlex.quote(str(token_file))}"
    path.write_text(f"unset CLOUDONIX_API_TOKEN\nexport {variables}\n")
    return path


def main():
    arguments = parse_arguments()
    chosen = {question.name: answer for question in fields(Answers) if (answer := getattr(arguments, question.name))}
    answers = Answers(**{**PROFILES[arguments.profile], **chosen})
    with Sandbox(answers=answers, port=arguments.port) as sandbox, suppress(KeyboardInterrupt):
        account = sandbox.account
        for name, *below in (owner.split("/", 2) for owner in arguments.owner):
            domain = account.owner(name) or account.add_owner("domain", name.lower())
            if below:
                account.add_owner(*below, domain)
        sandbox.api.rate_limit = arguments.rate_limit
        sandbox.on_answer = lambda request: print(request.status, request.method, request.collection, flush=True)
        print("The sandbox knows these owners:")
        for owner in account.owners[1:]:
            print(f"  {owner.level:12}", "/".join(step.name for step in owner.chain[1:]))
        exports = f"export CLOUDONIX_API_URL={sandbox.url}\nexport CLOUDONIX_API_TOKEN={sandbox.token}\n"
        if arguments.env_file:
            exports = f". {shlex.quote(str(write_settings(arguments.env_file.resolve(), sandbox)))}\n"
        print(
            f"\nRun this in another shell. Ctrl-C stops the sandbox, and it forgets its keys.\n\n{exports}", flush=True
        )
        if arguments.state_file:
            arguments.state_file.write_text(
                json.dumps({"url": sandbox.url, "token": sandbox.token, "pid": os.getpid()})
            )
        sandbox.stopped.wait()


if __name__ == "__main__":
    main()
