"""resim's plan: the works that a budget buys, gathered into projects and ranked."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.studies.hardening.actions import DEVICE_ACTIONS
from resim.studies.hardening.choice import Offers, Risk, choose
from resim.studies.hardening.design import Design
from resim.studies.hardening.life import TODAY, Life, Moment
from resim.studies.hardening.outages import HarmMeasure
from resim.studies.hardening.projects import gather

PLAN = "plan"
MOST_STEPS = 60
"""A plan is valued project by project for this many steps, of which the last takes all the rest."""


class Candidates(NamedTuple):
    """All the works that could be bought, by the plan or by a rule of thumb.

    Attributes:
        works: The works that can make a difference. Those on poles and the trimming have
            ``faults_before`` and ``faults_after``, which are means over the design storms.
        risk: The network's risk at ``moment``.
        offers: An offer for each lot.
        lots: Each offer's lot.
        entry_work: Each entry's label in ``works``; -1 for an asset that a burial makes safe.
        moment: The time in the life of the works that the plan is chosen for.
        trim_upkeep: What later trims cost in each storm, for each dollar of the first.
    """

    works: pd.DataFrame
    risk: Risk
    offers: Offers
    lots: Ints
    entry_work: Ints
    moment: Moment
    trim_upkeep: float


def find_candidates(design: Design, life: Life | None, budget_cents: int) -> Candidates:
    """Return the works on offer, and the risk that each leaves.

    A plan for dollars looks to the whole life of its works, if the storms have a frequency. Any
    other looks to the next storm.
    """
    options, moment, trim_upkeep = design.options, TODAY, 0.0
    if life is not None and options.settings.objective == "dollars":
        moment = life.typical_moment
        trim_upkeep = life.later_trims / (life.storms_per_year * life.annuity)
    works = options.offered(budget_cents)
    risk = replace(design.risk, faults=design.faults_after(works.iloc[:0], moment))

    buried_with = options.buried_with(works)[design.assets]
    buried = np.flatnonzero(buried_with >= 0)
    works["place"] = pd.Index(design.assets).get_indexer(works["asset"])
    is_device, is_burial = works["action"].isin(DEVICE_ACTIONS), works["action"] == "underground"
    singles = works[~is_device & ~is_burial & (works["place"] >= 0)]
    wholes = works[(is_device & (len(design.assets) > 0)) | works["lot"].isin(buried_with)]

    after = np.zeros((len(risk.weights), len(singles)))
    for rows in singles.groupby("action", sort=False).indices.values():
        # An action on one asset changes no other's risk, so all can be tried at once.
        alike = singles.iloc[rows]
        after[:, rows] = design.faults_after(alike, moment)[:, alike["place"]]
    singles = singles.assign(
        faults_before=(risk.weights @ risk.faults)[singles["place"]],
        faults_after=risk.weights @ after,
    )
    works = pd.concat([singles, wholes]).sort_index()

    firsts = works.drop_duplicates("lot")
    lots = firsts["lot"].to_numpy()
    entry_lot = np.append(singles["lot"], buried_with[buried])
    order = np.argsort(entry_lot, kind="stable")

    def entries(of_singles: pd.Series | pd.Index, of_buried: Ints | int) -> np.ndarray:
        return np.append(of_singles, np.broadcast_to(of_buried, len(buried)))[order]

    offers = Offers(
        action=pd.factorize(firsts["action"])[0],
        whole_cents=wholes.groupby("lot")["cents"].sum().reindex(lots, fill_value=0).to_numpy(),
        device_span=np.where(
            firsts["action"].isin(DEVICE_ACTIONS), firsts["asset"] - len(options.network.nodes), -1
        ),
        is_fuse=(firsts["action"] == "fuse").to_numpy(),
        protection=options.protection,
        offer=np.searchsorted(lots, entry_lot[order]),
        asset=entries(singles["place"], buried),
        cents=entries(singles["cents"], 0),
        upkeep=entries(trim_upkeep * singles["cents"] / 100 * (singles["action"] == "trim"), 0),
        faults=np.hstack((after, np.zeros((len(after), len(buried)))))[:, order],
    )
    return Candidates(works, risk, offers, lots, entries(singles.index, -1), moment, trim_upkeep)


def plan_works(design: Design, candidates: Candidates, budget_cents: int) -> pd.DataFrame:
    """Return the plan's works, best first.

    Their ``project`` is numbered from 0 in that order, and ``saved`` is their share of the saving.
    """
    works, options = candidates.works, design.options
    if works.empty:
        return works.assign(project=0, saved=0.0)
    value = design.values[options.settings.objective]
    choice = choose(design.estimator, candidates.risk, value, candidates.offers, budget_cents)
    saved = pd.Series(choice.saved, candidates.lots[choice.offers])
    is_whole = works["action"].isin(("underground", *DEVICE_ACTIONS))
    is_kept = is_whole | works.index.isin(candidates.entry_work[choice.entries])
    works = options.without_waste(works[works["lot"].isin(saved.index) & is_kept])

    lots = works.groupby("lot")[["cents"]].sum().assign(saved=saved)
    lots = lots.loc[saved.index.intersection(lots.index, sort=False)]
    lots["project"] = gather(options.network, works, options.settings.most_projects)
    projects = lots.groupby("project")[["saved", "cents"]].transform("sum")
    worth = [(each["saved"] / each["cents"].clip(lower=1)).to_numpy() for each in (lots, projects)]
    lots = lots.iloc[np.lexsort((-worth[0], lots["project"], -worth[1]))]
    lots["project"] = pd.factorize(lots["project"])[0]
    works = works.iloc[np.argsort(lots.index.get_indexer(works["lot"]), kind="stable")]
    each = (lots["saved"] / works["lot"].value_counts())[works["lot"]].to_numpy()
    return _reranked(
        design, candidates, works.assign(project=works["lot"].map(lots["project"]), saved=each)
    )


def _reranked(design: Design, candidates: Candidates, works: pd.DataFrame) -> pd.DataFrame:
    """Return the works with their projects ranked by what each adds to those above it.

    A project's lots were bought at different times, so their savings then are only a first guide.
    """
    if not 1 < works["project"].nunique() <= MOST_STEPS:
        return works
    value = design.values[design.options.settings.objective]
    after = design.faults_after(works, candidates.moment)
    saved = _project_savings(design, candidates.risk, after, works, [value])[:, 0]
    cents = np.bincount(works["project"], works["cents"])
    trim_usd = np.bincount(works["project"], works["cents"] * (works["action"] == "trim")) / 100
    worth = (saved - candidates.trim_upkeep * trim_usd) / np.maximum(cents, 1)
    rank = np.argsort(np.argsort(-worth, kind="stable"))
    return works.assign(project=rank[works["project"]]).sort_values("project", kind="stable")


def steps_of(works: pd.DataFrame) -> list[pd.DataFrame]:
    """Return none of a plan's works, then those of its first project, and so on to all of them."""
    count = works["project"].nunique()
    return [works[works["project"] < rank] for rank in (*range(min(count, MOST_STEPS)), count)]


def project_estimates(design: Design, works: pd.DataFrame) -> pd.DataFrame:
    """Return each project's chances of a fault in the next storm, and its estimated savings.

    A saving is what the project adds to those ranked above it.
    """
    options, risk, values = design.options, design.risk, design.values
    count, after = works["project"].nunique(), design.faults_after(works)
    savings = np.empty((0, len(values)))
    if count:
        savings = _project_savings(design, risk, after, works, list(values.values()))
    table = pd.DataFrame(savings, columns=list(values), dtype=np.float64)

    project = options.buried_with(works.assign(lot=works["project"]))
    on_assets = works[~works["action"].isin(DEVICE_ACTIONS)]
    project[on_assets["asset"]] = on_assets["project"]
    places = np.flatnonzero(project[design.assets] >= 0)
    members = (places, project[design.assets[places]], count)
    has_assets = table.index.isin(on_assets["project"])
    for name, faults in (("probability_before", risk.faults), ("probability_after", after)):
        table[name] = np.where(has_assets, design.any_fails(faults, *members), np.nan)
    return table


def _project_savings(
    design: Design, risk: Risk, after: Floats, works: pd.DataFrame, values: list[HarmMeasure]
) -> Floats:
    """Return what each project adds to those above it, in a column for each of some values.

    Args:
        after: The faults by storm and asset, once all the works are done.
    """
    options, totals = design.options, []
    for done in steps_of(works):
        faults = np.where(options.settled(done, works)[design.assets], after, risk.faults)
        estimator = design.estimator.with_devices(options.spans_of(done, *DEVICE_ACTIONS))
        totals.append(risk.totals(estimator, faults, values))
    saved = works.groupby("project")["saved"].sum()
    step = np.minimum(np.arange(len(saved)), MOST_STEPS - 1)
    share = (saved / saved.groupby(step).transform("sum")).to_numpy()
    return np.asarray(0 - np.diff(totals, axis=0)[step] * share[:, None])
