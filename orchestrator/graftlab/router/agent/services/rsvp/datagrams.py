from graftlab.router.agent.services.rsvp.sockets import fragments

__all__ = ["fragments"]
