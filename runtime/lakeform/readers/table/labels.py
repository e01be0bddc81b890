"""The words that mark a row as a total, a balance or a note."""

from __future__ import annotations

import re
import unicodedata

from lakeform.readers.table.cells import Cells, filled, kind_of

LABEL_WORDS = 6
TOTAL = (
    r"(?i)(^|[^\pL])((sub|eind)?tota(l[seit]?|les|is|ux|al(bedrag)?)|su(m|ms|ma|mma)|so(ma|m|mma|mme|mat.rio)|\pL*summe"
    r"|(ins)?gesamt\pL*|razem|og..em|celkem|spolu|sou.et|.sszesen|yhteens.|ialt|toplam|ukupno|skupaj|jumlah"
    r"|итого?|всего|сумма|разом|в?сього|усього|общо|σ.νολο)($|[^\pL])|[合总總総小][计計]|[합총소]계|รวม|المجموع"
)
"""A pattern for Arrow to search whole columns with. It omits words for a balance, which every row may hold."""
ALL = re.compile(r"(?i)(all|overall|alle|tod[oa]s|tous|toutes)\b")
REMARK = re.compile(
    r"(?i)(sources?|fontes?|fuentes?|quellen?|bron|источник|not[ae]s?|footnotes?|obs|observa\w+|hinweise?|anmerkung\w*"
    r"|legend[ae]?|примечани\w|(data )?source notes?|last updated|generated( on| by)?|exported( on)?)\s*(:|$)"
    r"|(注|资料来源|資料|出典|出所|자료)\s*[:：]|©|p(age|[áa]gina) \d+ (of|de) \d+$"
    r"|[*†‡]+\s*\w+\s|(\(\w\)|\[\w+]|\d[)/])\s+\w+\s"
)
"""Matches the start of a note."""
# Total, sum and balance, without their accents.
WORDS = (
    "total totals totais totale totali totales totaux totaal totalt totaalbedrag subtotal subtotais subtotale sum sums"
    " soma somatorio suma somma somme summe summa som gesamt gesamtsumme gesamtbetrag gesamtergebnis insgesamt"
    " endsumme zwischensumme eindtotaal razem ogolem celkem spolu soucet osszesen yhteensa ialt toplam ukupno skupaj"
    " jumlah tong итого итог всего сумма разом всього усього общо συνολο المجموع الاجمالي المجموع סהכ"
    " balance saldo solde sold endsaldo schlusssaldo eindsaldo kontostand zustatek egyenleg bakiye остаток сальдо"
)
WITHOUT_SPACES = "合计 合計 总计 總計 総計 小计 小計 余额 餘額 残高 합계 총계 소계 잔액 รวม"


def _plain(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFKD", text).casefold() if not unicodedata.combining(char))


LABELS = set(_plain(WORDS).split())


def label_of(cells: Cells) -> str | None:
    """The row's label, such as `Total`, if the rest of the row is only numbers and gaps."""
    present = filled(cells)
    texts = {place: cell for place, cell in present.items() if kind_of(cell) != "number"}
    if len(texts) != 1 or len(present) == 1:
        return None
    ((place, text),) = texts.items()
    # A full row whose name follows its number is a record that happens to be called Total.
    is_record = len(present) == len(cells) and place > 0
    return text.strip() if is_label(text) and not is_record else None


def is_label(cell: object) -> bool:
    if not isinstance(cell, str):
        return False
    words = re.findall(r"[^\W\d_]+", plain := _plain(cell))
    has_word = not LABELS.isdisjoint(words) or any(word in plain for word in _plain(WITHOUT_SPACES).split())
    return has_word and len(words) <= LABEL_WORDS
