"""Show a running device's channel, power, deadline and clients, or why it is silent.

It exits 0 if the device answers, silent or not, and 3 if none does.
"""

import argparse
from pathlib import Path

from tvws_cli.output import Exit, add_json_option, print_json

EXAMPLE = "tvws status --state /var/lib/tvws"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help_text = "the folder that `tvws run` was given"
    parser.add_argument("--state", required=True, type=Path, metavar="DIR", help=help_text)
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    from tvws_device.status import ask
    from tvws_spec.errors import InputError, printable
    from tvws_spec.units import MICROSECONDS, span

    if not args.state.is_dir():
        raise InputError("there is no such folder", file=args.state)
    try:
        status = ask(args.state)
    except PermissionError:
        advice = "run this as the device's user, or in its group"
        raise InputError("permission is denied", file=args.state, advice=advice) from None
    if args.json:
        print_json(status)
    else:
        rows = [("state", status["state"])]
        if status["channels"]:
            rows += [
                ("channel", ", ".join(map(str, status["channels"]))),
                ("power", f"up to {status['eirp_dbm']:g} dBm EIRP"),
                (
                    "deadline",
                    f"in {span(int(status['deadline_s']) * MICROSECONDS)}, unless renewed",
                ),
            ]
        rows += [("client", name) for name in status.get("clients", ())]
        rows += [("silent", why) for why in status["silent_because"]]
        print(*(f"{label:<10}{printable(text)}" for label, text in rows), sep="\n")
    return Exit.HOLDS if "device" in status else Exit.INCONCLUSIVE
