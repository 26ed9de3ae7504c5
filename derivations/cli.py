"""The `lindley` command."""

from __future__ import annotations

import argparse
import io
import json
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from tqdm import tqdm

from derivations import papers, verification


def _paper(key: str) -> str:
    if key.lower() not in papers.KEYS:
        raise argparse.ArgumentTypeError(f"no paper {key!r}; choose from {', '.join(papers.KEYS)}")
    return key.lower()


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
        help=f"{', '.join(papers.KEYS)}; all by default",
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    verify = commands.add_parser(
        "verify",
        parents=[which],
        help="check each claim of the papers",
        description="The exit status is 1 if a verdict differs from the one on record. A misprint "
        "that is on record is a finding, and leaves it 0.",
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
    report.add_argument("--out", required=True, type=_folder, metavar="DIR", help="where to write")
    report.set_defaults(run=_report)
    return parser


def _verify(keys: Sequence[str], options: argparse.Namespace) -> int:
    found = []
    for finding in verification.findings(keys):
        found.append(finding)
        if not options.json:
            tqdm.write(str(finding))
            sys.stdout.flush()
    if options.json:
        print(json.dumps([each.as_dict() for each in found], indent=1))
    else:
        print(verification.summary(found))
    return int(not all(each.is_as_recorded for each in found))


def _report(keys: Sequence[str], options: argparse.Namespace) -> int:
    from derivations.report.files import ReportError
    from derivations.report.writing import write_reports

    try:
        outcome = write_reports(keys, options.out)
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
        return int(options.run(list(dict.fromkeys(options.papers or papers.KEYS)), options))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
