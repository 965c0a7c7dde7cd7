"""What an experiment asks the first figure of its report to show."""

from graftlab.frozen import frozen

# These come from costs.csv alone, so they need `costs: true`.
COST_COLUMNS = (
    *("lsps", "label_entries", "control_messages", "upgraded_routers", "header_bytes"),
    *("setup_messages", "setup_bytes", "steady_messages_per_min", "steady_bytes_per_min"),
    "core_label_entries",
)
FIGURE_COLUMNS = (
    *("loss_pct", "steady_loss_pct", "duplicates", "reordered", "throughput_mbps"),
    *("delay_mean_ms", "delay_min_ms", "delay_p50_ms", "delay_p99_ms", "delay_max_ms", "jitter_ms"),
    *("outage_ms", "join_latency_ms", "leave_latency_ms", "frames_damaged_pct", "psnr_db"),
    *("load_mbps", "busiest_mbps", "busiest_pct", *COST_COLUMNS),
    *("jain_index", "share_pct", "dropped_pct"),
    *("data_hops_per_packet", "total_hops_per_packet", "control_hops_per_move", "join_mean_ms"),
)
MOST_SHOWN = 8


@frozen
class FirstFigure:
    show: tuple[str, ...] = ()  # columns, or the metrics of the user's programs
    against: str | None = None  # a swept key or a column, for the horizontal axis
    baseline: str | None = None  # a case, against which the others' savings are shown
