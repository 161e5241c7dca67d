"""The figure of a crews study: the chance of meeting the goal, and the costs, by number called."""

from matplotlib.axes import Axes
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from resim.output.figures.style import COLOURS, literal, styled
from resim.studies.crews.result import CrewPlan

SIZE_IN = (7.5, 6.5)
COSTS = {"cost_usd": "The utility's", "interruption_usd": "Customers'", "total_usd": "Together"}
_COST_COLOURS = (COLOURS[1], COLOURS[2], COLOURS[6])
_WIDEST_LINEAR_RANGE = 20  # Customers' costs can dwarf the utility's, which must stay readable.


def crews_curve(plan: CrewPlan, ax: Axes | None = None) -> Axes:
    """Draw the chance of meeting the goal above the mean costs, against the number of crews."""
    ax = styled(ax)
    ax.set_axis_off()
    upper = styled(ax.inset_axes((0, 0.57, 1, 0.43)))
    lower = styled(ax.inset_axes((0, 0, 1, 0.5), sharex=upper))
    _draw_chance(plan, upper)
    _draw_costs(plan, lower)
    if plan.crews is not None:
        for each in (upper, lower):
            each.axvline(plan.crews, color="0.4", ls=":", lw=1)
    staffing = plan.staffing
    source = "" if staffing.aid is None else f' called from "{literal(staffing.aid)}"'
    lower.xaxis.set_major_locator(MaxNLocator(integer=True))
    lower.set_xlabel(f"{staffing.trade.capitalize()} crews{source}")
    upper.tick_params(labelbottom=False)
    answer = "No number is enough" if plan.crews is None else literal(staffing.describe(plan.crews))
    if plan.status == "too_few_replicates":
        answer += " (a first guess, from too few replicates)"
    upper.set_title(f"{answer}\nGoal: {plan.goal}", loc="left", fontsize="medium", pad=26)
    return ax


def needs_log_scale(plan: CrewPlan) -> bool:
    """Return whether a plan's costs differ too much to be read on one linear scale."""
    costs_usd = plan.table[list(COSTS)]
    return bool(0 < _WIDEST_LINEAR_RANGE * costs_usd.min().min() < costs_usd.max().max())


def _draw_chance(plan: CrewPlan, ax: Axes) -> None:
    table, colour = plan.table, COLOURS[0]
    band = table["chance_low"], table["chance_high"]
    ax.fill_between(table["crews"], *band, color=colour, alpha=0.2, lw=0)
    ax.plot(table["crews"], table["chance"], "o-", color=colour, ms=4, label="The search")
    ax.axhline(plan.goal.confidence, color="0.4", ls="--", lw=1, label="Confidence asked for")
    if plan.crews is not None and plan.fresh_chance is not None:
        chance = plan.fresh_chance.value
        ax.plot(plan.crews, chance, "D", color=COLOURS[4], mec="k", label="Fresh replicates")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(ylim=(-0.03, 1.03), ylabel="Chance of meeting the goal")
    _legend_above(ax)


def _draw_costs(plan: CrewPlan, ax: Axes) -> None:
    table = plan.table
    for (name, label), colour in zip(COSTS.items(), _COST_COLOURS, strict=True):
        band = table[f"{name}_low"], table[f"{name}_high"]
        ax.fill_between(table["crews"], *band, color=colour, alpha=0.12, lw=0)
        ax.plot(table["crews"], table[name], "o-", color=colour, ms=4, label=label)
    if (cheapest := plan.cheapest_crews) is not None:
        total_usd = table.loc[table["crews"] == cheapest, "total_usd"].item()
        ax.plot(cheapest, total_usd, "*", color=COLOURS[4], mec="k", ms=13, label="Cheapest")
    if needs_log_scale(plan):
        costs_usd = table[list(COSTS)]
        ax.set(yscale="log", ylim=(costs_usd.min().min() / 1.5, costs_usd.max().max() * 1.5))
        ax.yaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
    else:
        ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda usd, _: f"{usd:,.0f}"))
    ax.set_ylabel("Mean cost (USD), with 95% interval")
    _legend_above(ax)


def _legend_above(ax: Axes) -> None:
    ax.legend(frameon=False, ncols=4, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
