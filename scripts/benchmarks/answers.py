"""Model × allocation × rules × goal × method × command on small problems, against plain enumeration."""

from collections import Counter, defaultdict

from scripts.harness import Options, print_table
from tests.oracles.trials import trial

NEEDS_DATA = False
FAULTS = ("broken rule or limit", "wrong figure", "false proof", "refused", "missed")


def run(options: Options) -> None:
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for seed in range(40 if options.quick else 6_000 if options.full else 1_200):
        families, faults, is_proved = trial(seed)
        if faults:
            print(f"seed {seed}: {', '.join(sorted(faults))}: {' '.join(families.values())}", flush=True)
        for family in [("all", "all"), *families.items()]:
            counts[family].update(["problems", *faults, *["proved"] * is_proved])
    columns = ("problems", "proved", *FAULTS)
    rows = [[*family, *(counts[family][name] for name in columns)] for family in sorted(counts)]
    print_table("Small generated problems (target: only missed, in at most 1%)", ["By", "Family", *columns], rows)
