"""What was understood, in a few lines to show before the fit."""

from collections import Counter
from collections.abc import Mapping

from snc.base.ensemble.checked import Ensemble
from snc.base.errors import listing
from snc.base.field.geometry import Field

ROWS = {
    "totals": "totals",
    "closing_line": "a closing line",
    "messages": "messages",
    "far_row": "far below the table",
    "unplaced_rows": "with no coordinate",
    "written_over": "written over",
}


def description(ensembles: Mapping[str, Ensemble], files: str, layout: str) -> str:
    first = next(iter(ensembles.values()))
    counts = sorted({len(ensemble.design) for ensemble in ensembles.values()})
    alike: dict[str, list[str]] = {}
    for name, ensemble in ensembles.items():
        alike.setdefault(_extent(ensemble.field), []).append(name)
    reasons = Counter(why for _, why in {run for e in ensembles.values() for run in e.findings.dropped})
    unused = dict.fromkeys(name for ensemble in ensembles.values() for name in ensemble.findings.unused)
    left = [f"{count:,} run{'s' * (count > 1)} ({why})" for why, count in sorted(reasons.items())]
    for finding in first.findings:
        left += (
            [f"{finding.facts['rows']:,} of the rows ({ROWS[finding.code]})"]
            if "rows" in finding.facts
            else []
        )
    spans = (f.facts for e in ensembles.values() for f in e.findings if f.code in ("cut_start", "cut_end"))
    left += dict.fromkeys("{name} from {first} to {last}".format(**facts) for facts in spans)
    lines = {
        "Runs": f"{' or '.join(f'{count:,}' for count in counts)}, from {files}",
        "Inputs": listing(first.names),
        "Field": "; ".join(f"{listing(names)}: {extent}" for extent, names in alike.items()),
        "Left out": "; ".join(left + [listing(unused)] * bool(unused)) or "nothing",
        "Layout": layout,
    }
    text = "\n".join(f"{title + ':':<10}{line}" for title, line in lines.items() if line)
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _extent(field: Field) -> str:
    parts = []
    for axis in field.axes:
        size, name = len(axis.positions), axis.names[0]
        if axis.kind == "line":
            first, last = (
                field.text(name, place) for place in (axis.positions.argmin(), axis.positions.argmax())
            )
            parts.append(f"{size:,} values of {name} from {first} to {last}")
        elif axis.kind == "labels":
            parts.append(
                f"{size:,} label{'s' * (size > 1)} ({listing(field.values(name)[:3])}{', …' * (size > 3)})"
            )
        else:
            parts.append(
                f"{size:,} points "
                + (f"placed by {listing(axis.names)}" if axis.kind == "scattered" else "with no coordinate")
            )
    return " × ".join(parts) or "one value"
