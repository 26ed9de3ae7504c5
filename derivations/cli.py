"""The `lindley` command."""

from __future__ import annotations

import argparse
import io
import json
import os
import sys
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from tqdm import tqdm

from derivations import papers, verification
from derivations.checking.claims import Paper
from derivations.papers import own


def _paper(name: str) -> str | Path:
    if name.lower() in papers.KEYS:
        return name.lower()
    if name.lower().endswith(".py"):
        return Path(os.path.expanduser(name))
    raise argparse.ArgumentTypeError(
        f"no paper {name!r}; give a Python file of claims, such as my_paper.py, or choose from "
        f"{', '.join(papers.KEYS)}"
    )


def _loaded(names: Sequence[str | Path]) -> list[Paper]:
    """Each once. Two files of one name would share their lines and their report."""
    distinct = {os.path.realpath(x) if isinstance(x, Path) else x: x for x in names}
    found = [own.read(x) if isinstance(x, Path) else papers.load(x) for x in distinct.values()]
    for key, count in Counter(paper.key.casefold() for paper in found).items():
        if count > 1:
            raise own.PaperError(f"{count} papers are named {key}; rename a file")
    return found


def _folder(name: str) -> Path:
    if not name:
        raise argparse.ArgumentTypeError("the name of the folder is empty; use . for this one")
    return Path(os.path.expanduser(name))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lindley", description="Re-derive papers on queues, and check what they print."
    )
    parser.add_argument("--version", action="version", version=f"lindley {version('lindley')}")
    which = argparse.ArgumentParser(add_help=False)
    which.add_argument(
        "papers",
        nargs="*",
        type=_paper,
        metavar="PAPER",
        help=f"a Python file of your own claims, which is run, or one of {', '.join(papers.KEYS)}; "
        "all of these by default",
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    verify = commands.add_parser(
        "verify",
        parents=[which],
        help="check each claim of the papers",
        description="The exit status is 1 if a verdict differs from the one on record, or if a "
        "claim with no record does not hold. A misprint that is on record is a finding, and "
        "leaves it 0. It is 2 if a file cannot be read.",
    )
    verify.add_argument("--json", action="store_true", help="print a list of objects")
    verify.set_defaults(run=_verify)
    report = commands.add_parser(
        "report",
        parents=[which],
        help="write a report on each paper, in LaTeX and as a PDF",
        description="Writes PAPER.tex, its figures and, if pdflatex is present, PAPER.pdf. It "
        "replaces only files that it wrote and that are unchanged; if another is in the way, it "
        "writes nothing and the exit status is 2. The status is 1 if pdflatex fails, or if a "
        "verdict differs from the one on record.",
    )
    report.add_argument(
        "--out",
        default="reports",
        type=_folder,
        metavar="DIR",
        help="where to write; reports by default",
    )
    report.set_defaults(run=_report)
    return parser


def _verify(chosen: Sequence[Paper], options: argparse.Namespace) -> int:
    found = []
    for finding in verification.findings(chosen):
        found.append(finding)
        if not options.json:
            tqdm.write(str(finding))
            sys.stdout.flush()
    if options.json:
        print(json.dumps([each.as_dict() for each in found], indent=1))
    else:
        print(verification.summary(found, transcribed=not any(x.file for x in chosen)))
    return int(not all(each.is_as_recorded for each in found))


def _report(chosen: Sequence[Paper], options: argparse.Namespace) -> int:
    from derivations.report.files import ReportError
    from derivations.report.writing import write_reports

    try:
        outcome = write_reports(chosen, options.out)
    except (ReportError, OSError) as error:
        print(f"lindley report: {error}", file=sys.stderr)
        return 2
    print(*outcome.written, sep="\n")
    for remark in outcome.remarks:
        print(f"lindley report: {remark}", file=sys.stderr)
    return int(outcome.has_failed)


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console with a narrow code page should show an escape, not stop the run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(options.run(_loaded(options.papers or papers.KEYS), options))
    except own.PaperError as error:
        print(f"lindley: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
