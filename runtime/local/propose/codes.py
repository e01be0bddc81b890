"""Distinguishes codes, such as postcodes, from numbers and dates. As a number, a code would lose digits or format."""

import re

from local.propose.evidence import CLAUSE, Evidence
from local.propose.names import words_of

CODES = """zip zipcode postcode postal cep plz postleitzahl psc pincode indeks
    phone telephone tel mobile cell fax msisdn telefone telefono telefon telefoon fone celular movil portable handy ddd
    account acct iban bban swift routing conta cuenta compte konto conto rekening schet agencia blz
    code codigo cod codice kod kode sku ean upc gtin isbn issn barcode imei ncm cnae cfop fips naics serial pin
    ssn ein tin cpf cnpj rg nif nie dni cuit rut siren siret pesel nip inn passport passaporte matricula card cartao
    version versao versione clause clausula"""
# For the languages that join their words.
CODE_PARTS = (
    r"(nummer|phone|code|telefon|konto)$|^(telefon|phone)"
    r"|电话|電話|邮编|郵便番号|账号|口座|编号|代码|전화|우편번호|계좌"
)
QUANTITIES = """amount balance total sum price cost fee fees value rate count qty quantity revenue limit age length
    minutes calls charge charges weight score percent pct days population sales
    valor saldo preco precio prix preis prezzo custo importe importo betrag montant solde quantidade cantidad summa"""
DATES = r"dat[aeu]|dia\b|day|fecha|\bdt\b|booked|due|valuta|tag\b|jour|vencimento|created|updated|born"
CURRENCY = r"[A-Z]*\$|[€£¥₹]|[A-Z]{3}"


def has_code_heading(heading: str) -> bool:
    """Whether a column's name suggests a code: `account` does, and `account balance` is a quantity."""
    words = words_of(heading)
    is_code = any(word.rstrip("0123456789") in CODES.split() for word in words)
    return (is_code or any(re.search(CODE_PARTS, each) for each in (*words, heading))) and not _is_quantity(heading)


def why_no_number(heading: str, found: Evidence) -> str | None:
    """The reason to keep a column as text although all its values parse as numbers, if there is one."""
    shapes, is_quantity = found.shapes, _is_quantity(heading)

    def some(pattern: str) -> bool:
        return any(re.search(pattern, shape) for shape in shapes)

    is_signed_amount = some("^-") or some(r"[.,]99?$|%")
    is_one_long_form = len(shapes) == 1 and some(r"^(9{11,}|9+([ .]999){2,})$")
    looks_like_ids = is_one_long_form or (some(r"^9+(\.999){3}$") and not some(","))
    reasons = {
        "some values start with a zero": "leading zero" in found.signs,
        "some values start with a plus sign": some(r"^\+") and not is_signed_amount,
        "some values look like codes such as 12E3": some(r"^9+[eE]9+$"),
        "some values have 16 digits or more": some(r"^9{16,}$"),
        "its values look like long IDs": looks_like_ids and not is_quantity,
        "it has values such as 1.1 and 1.10, which would be equal as numbers": _has_clauses(found) and not is_quantity,
        "it has several currencies": len({sign for shape in shapes for sign in re.findall(CURRENCY, shape)}) > 1,
        "only some values are percentages": some("%") and any("%" not in shape for shape in shapes),
        "its name suggests a code": has_code_heading(heading) and not some(rf"%|{CURRENCY}|[.,]9+[.,]99$|,99$"),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def why_no_moment(heading: str, found: Evidence) -> str | None:
    """The reason to keep a column as text although all its values parse as dates, if there is one."""
    is_called_a_date = re.search(DATES, " ".join(words_of(heading)))
    is_short = any(re.fullmatch(r"99?[-.]99?[-.]99", each) for each in found.shapes)
    if "odd year" in found.signs or (is_short and not is_called_a_date):
        return "its values may be codes, such as 1.1.01, and not dates"
    if "nanoseconds" in found.signs:
        return "its values have nanoseconds, which BigQuery's time types cannot hold"
    return None


def _is_quantity(heading: str) -> bool:
    words = words_of(heading)
    return not set(QUANTITIES.split()).isdisjoint(words) and words[-1] not in ("code", "codigo", "zip")


def _has_clauses(found: Evidence) -> bool:
    are_short = all(re.fullmatch(CLAUSE, shape) for shape in found.shapes)
    return are_short and any(re.search(r"\.[1-9]", text) and f"{text}0" in found.clauses for text in found.clauses)
