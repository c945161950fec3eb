# Jobs whose results follow contents and settings, whatever the dates say and whether or not .snakemake/ survives.
# Each has an input that is newer than any result. It is marked `ancient` unless the job is out of date.

from uuid import uuid4

from snc.base.digests import digest_of
from snc.entry.formats.atomic import write_text
from snc.workbench.study.receipts import holds

START = ".snakemake/started"
if workflow.is_main_process:
    write_text(START, uuid4().hex)


def run_if(is_due):
    def start(wildcards):
        return START if workflow.is_main_process and is_due(wildcards) else ancient(START)

    return start


class Tracked:
    """A rule's `params`, its output `receipt`, which scripts/job.py writes, and its input `due`.

    The parameter `reads` lists the user's files.
    """

    def __init__(self, folder, name, **params):
        self.receipt, self.given = f"{folder}/.{name}.receipt", params
        self.params = params | {"digest": self.digest}
        self.due = run_if(self.is_due)

    def digest(self, wildcards):
        return digest_of(
            repr([value(wildcards) if callable(value) else value for value in self.given.values()])
        )

    def is_due(self, wildcards):
        return not holds(self.receipt.format_map(dict(wildcards.items())), self.digest(wildcards))
