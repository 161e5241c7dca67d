"""The correlation of failures against distance."""

from matplotlib.axes import Axes

from resim.plots.style import COLOURS, styled
from resim.studies.correlation import CorrelationDiagnostics


def correlation_by_distance(diagnostics: CorrelationDiagnostics, ax: Axes | None = None) -> Axes:
    """Plot event correlation as asked, attainable and reached, over the share of pairs capped."""
    ax = styled(ax)
    table, settings = diagnostics.table, diagnostics.scenario.correlation
    distance_m = table["distance_m"]
    ax.plot(distance_m, table["asked"], ".-", color="black", label="Asked (the kernel)")
    ax.plot(distance_m, table["attainable"], ".--", color=COLOURS[1], label="Attainable")
    ax.plot(distance_m, table["reached"], "o-", color=COLOURS[0], markersize=4, label="Reached")
    if settings.kind == "latent":
        label = "Reached by the Gaussian values"
        ax.plot(distance_m, table["latent_reached"], "x", color=COLOURS[2], label=label)
    ax.bar(
        table["from_m"], table["share_capped"], table["to_m"] - table["from_m"], align="edge",
        color="0.88", edgecolor="white", label="Share of pairs capped",
    )  # fmt: skip
    ax.set(
        xlabel="Distance between assets (m)",
        ylabel="Correlation of failures, or share of pairs",
        xlim=(0, None),
        ylim=(0, 1.02),
        title=f"{settings.kind.capitalize()} correlation, length scale {settings.length_m:,.6g} m",
    )
    ax.legend()
    return ax
