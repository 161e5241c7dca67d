"""``python -m benchmarks.crew_search`` holds the search for crews against plain runs.

For each seed, the answer is compared with that of running every number on the same replicates.
Its true chance is then taken from many replicates of a seed that no search has used.
"""

import numpy as np

import resim

SEEDS, REPLICATES, TRUE_REPLICATES = 10, 100, 1000
WITHIN_H, CONFIDENCE = 16.0, 0.9
TOWN = {
    "network": {"synthetic": {"poles": 400}},
    "hazard": {"gust_mph": 150},
    "correlation": {"length_m": 100},
}


def chances(seed: int, replicates: int, counts: list[int]) -> dict[int, float]:
    """Return the share of replicates that are restored in time with each number of crews."""
    scenario = resim.load_scenario(TOWN, {"seed": seed, "replicates": replicates})
    table = resim.compare(scenario, {"crews.count": counts}).replicates
    in_time = (table["restored_95_h"] <= WITHIN_H).groupby(table["variant"], sort=False).mean()
    return dict(zip(counts, in_time, strict=True))


def main() -> None:
    answers, sure, equal = [], [], 0
    for seed in range(SEEDS):
        scenario = resim.load_scenario(TOWN, {"seed": seed, "replicates": REPLICATES})
        plan = resim.plan_crews(scenario, within_h=WITHIN_H, confidence=CONFIDENCE)
        assert plan.crews is not None
        searched = plan.replicates.query("~fresh")["replicate"].nunique()
        every = chances(seed, searched, list(range(1, plan.crews + 1)))
        equal += [count for count in every if every[count] >= CONFIDENCE] == [plan.crews]
        answers.append(plan.crews)
        sure += [plan.crews_to_be_sure] if plan.crews_to_be_sure else []
    true = chances(SEEDS, TRUE_REPLICATES, sorted({*answers, *sure}))
    print(f"Equal to an exhaustive search: {equal} of {SEEDS}")
    print("True chances:", ", ".join(f"{count}: {chance:.3f}" for count, chance in true.items()))
    for name, counts in (("crews", answers), ("crews_to_be_sure", sure)):
        reached = np.array([true[count] for count in counts])
        print(
            f"{name}: {min(counts)} to {max(counts)}; true chance {reached.mean():.3f} on average, "
            f"{reached.min():.3f} at least, and {CONFIDENCE} or more for "
            f"{(reached >= CONFIDENCE).sum()} of {len(counts)}"
        )


if __name__ == "__main__":
    main()
