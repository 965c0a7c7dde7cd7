"""Computes figures from iperf3's reports, alone or pooled with the probe's."""

from collections.abc import Sequence
from dataclasses import fields, replace
from statistics import fmean
from typing import Any

from graftlab.measure.iperf3.transfers import Transfer
from graftlab.plan.model import Prediction
from graftlab.results.deliveries import ReceiverLog, figures_of
from graftlab.results.model import Figures


def pooled_figures(
    logs: Sequence[ReceiverLog],
    transfers: Sequence[Transfer],
    duration_ns: int,
    prediction: Prediction,
) -> Figures:
    """Counts cover the probe and UDP. Jitter is iperf3's only if there is no probe stream."""
    figures = figures_of(logs, duration_ns, prediction) if logs else _blank(prediction)
    throughput = sum(_throughput_mbps(each, duration_ns) for each in transfers)
    figures = replace(figures, throughput_mbps=figures.throughput_mbps + throughput)
    if not (udp := [each for each in transfers if each.is_udp]):
        return figures

    sent = sum(each.sent for each in udp)
    expected = (figures.expected or 0) + sent
    received = (figures.received or 0) + sum(each.received for each in udp)
    reordered = sum(each.server["end"]["streams"][0]["udp"]["out_of_order"] for each in udp)
    return replace(
        figures,
        sent=(figures.sent or 0) + sent,
        expected=expected,
        received=received,
        loss_pct=100 * (expected - received) / expected,
        reordered=(figures.reordered or 0) + reordered,
        jitter_ms=figures.jitter_ms if logs else _jitter_ms(udp),
    )


def _blank(prediction: Prediction) -> Figures:
    columns: dict[str, Any] = dict.fromkeys(field.name for field in fields(Figures))
    columns.update(throughput_mbps=0.0, predicted_loss_pct=prediction.loss_pct)
    return Figures(**columns)


def _throughput_mbps(transfer: Transfer, duration_ns: int) -> float:
    """Counts IP bytes, as the probe's throughput does."""
    if transfer.is_udp:
        packets, seconds = float(transfer.received), max(duration_ns / 1e9, transfer.sending_s)
    else:
        packets, seconds = transfer.full_packets, transfer.server["end"]["sum_received"]["seconds"]
    return 8e-6 * transfer.size * packets / seconds


def _jitter_ms(transfers: Sequence[Transfer]) -> float | None:
    """iperf3 prints 0 when it had no two datagrams to compare."""
    heard = [each for each in transfers if each.full_packets >= 2]
    jitters = [each.server["end"]["sum_received"]["jitter_ms"] for each in heard]
    return fmean(jitters, [each.received for each in heard]) if heard else None
