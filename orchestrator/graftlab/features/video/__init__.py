"""Real video in the probe's packets, and what each viewer saw. See docs/reference/video.md."""

from graftlab.registry import Feature, Lazy

FEATURE = Feature(
    keys=Lazy(__name__, "spec.keys:KEY_GROUPS"),
    plan_content=Lazy(__name__, "plan:plan_video"),
    content=Lazy(__name__, "lab.content:VideoContent"),
    tables=("video",),
    plots=Lazy(__name__, "report:stills"),
    needs={"video": ("ffmpeg",)},
    one_machine_only="has `video`, which is sent and decoded on one machine",
)
