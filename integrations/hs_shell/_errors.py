"""What the user has to put right."""


class CampaignError(Exception):
    """Bad input. The command prints the message, without a traceback."""
