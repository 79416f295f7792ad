"""`optarena tokens`."""

from argparse import Namespace

from optarena.dashboard.widgets.access import Role, Tokens, listed
from optarena.solvers import InputError
from optarena.store import Workspace


def run(arguments: Namespace) -> None:
    tokens, url = Tokens(Workspace(arguments.workspace).folder), arguments.url.rstrip("/")
    if arguments.role and arguments.issue is None:
        raise InputError("--role goes with --issue NAME")
    if arguments.issue is not None:
        print(listed([tokens.issue(arguments.issue, Role(arguments.role or Role.EDIT))], url))
    elif arguments.withdraw is not None:
        print(f"Withdrew the link of {tokens.withdraw(arguments.withdraw).name}. What they made stays.")
    else:
        if arguments.renew:
            tokens.renew()
        print(listed(tokens.shared(), url))
        if named := tokens.named():
            print(f"Named links{', which are unchanged' if arguments.renew else ''}:\n{listed(named, url)}")
