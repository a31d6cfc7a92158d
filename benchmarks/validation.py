"""The papers' values with ours beside them.

    python benchmarks/validation.py [--write]

With --write, the tables in docs/validation.md are replaced. Exits with 1 if a row is outside its
tolerance.
"""

import argparse
import re
import sys
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PUBLIC_DATA = ROOT.parent / "shared" / "public-data"
PAGE = ROOT / "docs" / "validation.md"
sys.path.insert(0, str(ROOT / "tests"))

from reference import published  # noqa: E402


def sections():
    bundled = ("positioning_accuracy", "positioning_held_out", "machining_accuracy")
    bundled += ("gamma_closed_form", "lab_to_field", "two_indicators")
    yield from ((name, getattr(published, name)) for name in bundled)
    for name in ("laser_table_2", "laser_all_data", "laser_likelihoods"):
        if PUBLIC_DATA.is_dir():
            yield name, partial(getattr(published, name), PUBLIC_DATA)
        else:
            print(f"{name} is skipped: ../shared/public-data is not beside the checkout.\n")


def markdown(rows):
    lines = [
        "| Quantity | Paper | Reference | wearbench | Tolerance | |",
        "|---|--:|--:|--:|--:|---|",
    ]
    for row in rows:
        targets = ["" if value is None else f"{value:g}" for value in (row.paper, row.reference)]
        digits = 5 if row.tolerance < 1e-4 * abs(row.ours) else 4
        remark = "**outside**" if not row.holds else f"({row.known})" if row.known else ""
        cells = [row.quantity, *targets, f"{row.ours:#.{digits}g}", f"{row.tolerance:.2g}", remark]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true")
    write, all_hold = parser.parse_args().write, True
    for name, compute in sections():
        rows = compute()
        all_hold &= all(row.holds for row in rows)
        print(f"{name}\n\n{markdown(rows)}\n", flush=True)
        if write:
            block = f"<!-- {name} -->\n{markdown(rows)}\n<!-- end -->"
            page = PAGE.read_text(encoding="utf-8")
            page = re.sub(rf"<!-- {name} -->.*?<!-- end -->", block, page, count=1, flags=re.DOTALL)
            PAGE.write_text(page, encoding="utf-8")
    raise SystemExit(not all_hold)


if __name__ == "__main__":
    main()
