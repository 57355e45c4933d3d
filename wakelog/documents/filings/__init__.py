"""The year's filings. Each scheme's module has a ``filing``, to which evidence.py adds what a verifier asks for."""

__all__: list[str] = []
