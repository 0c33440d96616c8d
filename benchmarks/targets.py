"""How a measured figure is set beside its target."""

from retenda_cli.output import say


def judge(what: str, figure: float, most: float, unit: str = "×") -> None:
    """A miss is printed and stops nothing, since a busy machine alone can cause one."""
    shown = f"{figure:.2f}" if unit == "×" else f"{figure:,.0f}"
    say(f"{'met   ' if figure <= most else 'MISSED'} {what}: {shown}{unit}, at most {most:,}{unit}")
