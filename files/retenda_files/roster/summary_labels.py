"""The words with which reports label a sum or a count. A word alone refuses no row."""

import re
import unicodedata

_SUMS = """
    total totals totale totali totales totaux totais totaal totalt totalen grandtotal sum sums
    summe summen summa somme somma soma suma sumă som gesamt gesamtsumme gesamtergebnis insgesamt
    gesamtbetrag endsumme ergebnis eindtotaal overall yhteensä kokku kopā viso razem ogółem łącznie
    celkem součet spolu celkom összesen összeg végösszeg ukupno skupaj gjithsej samtals ialt
    toplam cəmi jumla jumlah kabuuan tổng итого итог всего сумма разом всього усього сума общо
    укупно вкупно барлығы σύνολο άθροισμα σ ∑ المجموع مجموع الإجمالي إجمالي جمع کل סהכ סך סיכום
    कुल योग মোট மொத்தம் మొత్తం ჯამი სულ ընդամենը ድምር null nan none nil
    undefined sumár підсумок guztira cyfanswm iomlán yekûn سرجمع
"""
# These are labels only by themselves: All Saints is a name.
_ALONE = "all alle tous todos tutti все tot ges summary blank 計 计 全体 全部 합 전체"
_COUNTS = """
    count rowcount records rows lines end anzahl datensätze zeilen ende nombre lignes fin
    registros filas righe aantal antal liczba počet количество записей строк
"""
_NEVER_PEOPLE = """
    trailer footer eof subtotal subtotals subtotale subtotaal zwischensumme teilergebnis
    delsumma mezisoučet välisumma részösszeg подытог hdr header trl average avg mittelwert
    durchschnitt moyenne promedio среднее
"""
# Scripts that put no spaces between words.
_UNSPACED = re.compile("[合総总總小共][計计]|[总總][数數和]|合算|件数|합계|총계|소계|총합|รวม|សរុប")
# What a database writes for no value, a filler, and compounds such as TotalUnits.
_PLACEHOLDER = re.compile(r"\\n|n/a|9{4,}|[-=*_.–— ]+|i alt|(?:total|gesamt|итог)[^\W\d]+")
# Accents, and the quotes inside an abbreviation such as the Hebrew סה״כ.
_NOT_OF_A_WORD = re.compile("[\u0300-\u036f\"'״]")
_BETWEEN_WORDS = str.maketrans(dict.fromkeys("!#$%&()*+,-./:;<=>?[]_{|}«»–—", " "))


def _words(text: str) -> list[str]:
    if not text.isascii():
        text = _NOT_OF_A_WORD.sub("", unicodedata.normalize("NFKD", text))
    return text.casefold().translate(_BETWEEN_WORDS).split()


_CERTAIN = frozenset(_words(_NEVER_PEOPLE))
_WHOLE_LABELS = frozenset(_words(_ALONE))
_ALL = frozenset(_words(_SUMS + _COUNTS)) | _CERTAIN


def may_hold_label(lines: str) -> bool:
    """Whether any of these subjects, one on each line, has a label's word in it."""
    return not _ALL.isdisjoint(_words(lines)) or (
        not lines.isascii() and _UNSPACED.search(lines) is not None
    )


def is_label(subject: str) -> bool:
    return "@" not in subject and (
        may_hold_label(subject)
        or " ".join(_words(subject)) in _WHOLE_LABELS
        or _PLACEHOLDER.fullmatch(subject.casefold()) is not None
    )


def is_nobodys_name(label: str) -> bool:
    return _CERTAIN.issuperset(words := _words(label)) and bool(words)
