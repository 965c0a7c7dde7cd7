from graftlab.router.config.language import RunningConfig

__all__ = ["RunningConfig"]
