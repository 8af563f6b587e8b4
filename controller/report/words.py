"""Names and numbers, cut to fit a label or a cell."""

from controller.terminal import plain


def short(name: str, most: int = 14) -> str:
    """Long names mostly differ at their ends, so the middle goes."""
    text = plain(name)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def number(value: float | None) -> str:
    """Four significant digits, and no exponent below ten million."""
    if value is None:
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"
