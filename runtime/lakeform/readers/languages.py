"""Scores how unlikely a word is in a language, in bits.

The model is rough, but text that is decoded with the wrong code page scores far worse than real text.
"""

from __future__ import annotations

import math
import re
import unicodedata
from functools import cache

# Each language's non-ASCII letters, commonest first. The letters after a space are rare.
LATIN = {
    "pt": "ãçáéíóêõúâô àü",
    "es": "óíáéñú ü",
    "fr": "éèàêôçîâ ûùëïœüÿ",
    "it": "àèùòìé",
    "ca": "óàéíèçòúïü",
    "de": "üäöß é",
    "nl": "ëéï èöüó",
    "sv": "äöå é",
    "da": "åøæ éôò",
    "is": "ðáíóæþöúý éø",
    "et": "äõüö šž",
    "sq": "ëç",
    "pl": "łężąóśćń ź",
    "cs": "íáéřěžčýšůú ňťďó",
    "sk": "áíýčžúéšľťó ôňäďĺŕ",
    "hu": "áéöóőíüúű",
    "hr": "čšžćđ",
    "ro": "ăţşîâ",
    "tr": "ıüşçğöİ âîû",
    "lt": "šėųžįąūčę",
    "lv": "āēīšūļņžķč ģ",
    "vi": "\u0323\u0301\u0300\u0309ôêđươàáâă\u0303óíúéùè",
}
OTHER_SCRIPTS = {
    "ru": "оаеинтрслвкмдпуяыгзбьйчхжшюцф щэёъ",
    "bg": "аеиотнрсвлкдпмзъяугбчцйжщхшф юь",
    "uk": "аоніиверткслдумпязьбгйчцхжшюїф єщґўы",
    "sr": "аиоенрстјквдумплзгбчшцћњхфжљ ђџѓќѕ",
    "el": "αοιετνρσκμπςλυηάίόέγδήωχύθφώβ ξζψϊΐϋ",
    "he": "יוהלארתמבנשעדקםחפסכןגטצז ךףץ",
    "ar": "اليمونرتبةدعسفهكقأحجشطصىخإزض غذثئءظآؤپگچکژًَُِّ",
    "th": "านรอกเ่งม้ัยลวดิทีสตะปบคหแพขจไใชุื็ูโ์ำผึซถศธณษญภฟฐ ๊ฉฮๆฝฤฏฎ๋ฬฯฒฑฆ",
}
# The commonest characters, then a national standard and the range of it that holds the characters in daily use.
IDEOGRAPHIC = {
    "zh": ("的一是不了在人有中大为上个国市省区县公司用名文件无数东南西北山州海京王李张", "gb2312", 0xB0A1, 0xD7F9),
    "zh-hant": ("的一是不了在人有中大為上個國市省區縣公司用名文件無數東南西北山台臺高王李陳", "big5", 0xA440, 0xC67E),
    "ja": ("日本人大中年国会社田山川東京都市県区町名用", "shift_jis", 0x889F, 0x9872),
    "ko": ("이다는의에을를하가지로고서기사시리한자스수도대아어일정니구주부동인김박산울", "euc_kr", 0xB0A1, 0xC8FE),
}
# Positions where a language seldom has a letter. Read as 1252, Turkish has only Icelandic letters, and Czech only
# Italian letters, so the alphabets alone cannot tell them apart.
MISPLACED = {
    "is": r"^ð|\Bþ|(?<=\w\w)ý(?![a-zð]{2})|ý(?=.*ý)",
    "it": r"[àèìòù]\B",
    "fr": r"^è\B|[èê]$|ç[^aouâ]",
    "ca": r"^è\B|[àèò](?=.*[àèòéíóú])",
    "pt": r"ã[^oesi]|õ[^e]|ç[^aouãõáóúô]",
    "es": r"ñ[^aeiouáéíóú]",
    "tr": r"(?<![aeıioöuüâ])ğ",
}
ALPHABETS = LATIN | OTHER_SCRIPTS
USUAL_SIGNS = "\xa0’‘“”„«»–—…€£°ºª§©®™•·×±µ½¼¾²³´¿¡¥¢№،؟、。，：；！？（）「」【】《》・־׳״\u3000"
ASCII_BITS, ACCENT_BITS, RARE_BITS, FOREIGN_BITS, ODD_BITS, BROKEN_BITS = 4.5, 3, 9, 17, 12, 30

# ODD matches a word's outline, in which each character is replaced by its class.
# Letters: a ASCII, l other Latin, x another alphabet, h ideographic. A capital letter has a capital class.
# Signs: - joins words, q is a closing quote, s follows a word, p precedes a word, ? is any other.
ODD = re.compile(
    r"[alx][LX]|(?<=[ALX])[LX][alx]|(?<=[AL])L(?=A+a)|(?<=[LX])[AL][al]|^l(?=AA)|(?<=AA)l(?=A)"  # letter case
    r"|(?<=[aA])h{1,2}(?=[aA])|^h(?=[aA]{2})|(?<=[aA]{2})h$"  # an ideograph in a Latin word
    r"|(?<=[aAlLxX])[qsp?]+(?=[aAlLxX])|(?<=[aAlLxX])[p?]|[s?](?=[alxLX])|[sp?]{2}"  # signs among letters
)
TWO_SCRIPTS = re.compile(r"[aAlL][xX]|[xX][aAlL]")
ORDINAL_IN_A_WORD = re.compile(r"(?<=[a-z]{2})[ºª](?=[a-z])")
RUN_OF_ACCENTS = re.compile(r"(?<=[lL]{2})[lL]")
SIGN_CLASSES = {"-": "־׳״\xa0\xad’‘´·–—…×•ºª°®™،、。，：・\u3000", "q": "“”«»€", "s": "²³©½¼¾؟", "p": "„¿¡£¥§±№"}


def bits_in(word: str, language: str) -> float:
    misplaced = re.findall(MISPLACED[language], word.replace("İ", "i").lower()) if language in MISPLACED else []
    return sum(_bits(char, language) for char in word) + len(misplaced) * ODD_BITS / 2


def oddness(word: str) -> float:
    """A penalty, in bits, for spellings that no language has, as in `Wroc³aw`, `CafŽ` and `Sгo`."""
    outline = "".join(map(_class_of, word))
    odd = len(ODD.findall(outline)) + outline.count("!") + 1.5 * bool(TWO_SCRIPTS.search(outline))
    odd += len(ORDINAL_IN_A_WORD.findall(word)) / 2
    return ODD_BITS * odd + ACCENT_BITS * (len(RUN_OF_ACCENTS.findall(outline)) + outline.startswith(("L", "X")) / 2)


@cache
def _bits(char: str, language: str) -> float:
    kind = _class_of(char)
    if char.isascii():
        return ASCII_BITS
    if kind == "!":
        return BROKEN_BITS
    if char in USUAL_SIGNS:
        return RARE_BITS
    if language in IDEOGRAPHIC:
        return _bits_of_ideograph(char, language)
    common, _, rare = ALPHABETS[language].partition(" ")
    letter = char if char in common else char.lower()
    extra = ACCENT_BITS * (language in LATIN)
    if letter in common:
        # Letter frequencies fall geometrically, and the last letter is about a tenth as common as the first.
        weights = [0.1 ** (rank / len(common)) for rank in range(len(common))]
        return extra - math.log2(weights[common.index(letter)] / sum(weights))
    return extra + RARE_BITS if letter in rare else FOREIGN_BITS


def _bits_of_ideograph(char: str, language: str) -> float:
    commonest, standard, first, last = IDEOGRAPHIC[language]
    if char in commonest or (language == "ja" and ("ぁ" <= char <= "ー" or "ｦ" <= char <= "ﾟ")):
        return 7.5
    if first <= int.from_bytes(char.encode(standard, "ignore")) <= last or "！" <= char <= "～":
        return 11.5 if language == "ko" else 12.5
    return 20


@cache
def _class_of(char: str) -> str:
    category = unicodedata.category(char)
    if char.isascii():
        if not char.isalpha():
            return " "
        return "A" if char.isupper() else "a"
    if kind := next((kind for kind, signs in SIGN_CLASSES.items() if char in signs), None):
        return kind
    if char == "\ufffd" or category in ("Cc", "Co", "Cn"):
        return "!"
    if char in "µß" or category in ("Mn", "Cf"):
        return " "  # These stand among capitals and small letters alike.
    if char >= "\u2e80":
        return "h" if category[0] == "L" else " "
    if category not in ("Lu", "Ll", "Lo") or char == "ƒ":
        return "?"
    kind = "l" if unicodedata.name(char, "").startswith("LATIN") else "x"
    return kind.upper() if category == "Lu" else kind
