"""The languages of Whisper's multilingual checkpoints, and the ways in which callers name them."""

import re

from earwise.base.errors import LanguageError

ENGLISH, AUTO = "en", "auto"

_TABLE = """
en English, zh Chinese, de German, es Spanish, ru Russian, ko Korean, fr French, ja Japanese,
pt Portuguese, tr Turkish, pl Polish, ca Catalan, nl Dutch, ar Arabic, sv Swedish, it Italian,
id Indonesian, hi Hindi, fi Finnish, vi Vietnamese, he Hebrew, uk Ukrainian, el Greek, ms Malay,
cs Czech, ro Romanian, da Danish, hu Hungarian, ta Tamil, no Norwegian, th Thai, ur Urdu,
hr Croatian, bg Bulgarian, lt Lithuanian, la Latin, mi Maori, ml Malayalam, cy Welsh, sk Slovak,
te Telugu, fa Persian, lv Latvian, bn Bengali, sr Serbian, az Azerbaijani, sl Slovenian,
kn Kannada, et Estonian, mk Macedonian, br Breton, eu Basque, is Icelandic, hy Armenian,
ne Nepali, mn Mongolian, bs Bosnian, kk Kazakh, sq Albanian, sw Swahili, gl Galician, mr Marathi,
pa Punjabi, si Sinhala, km Khmer, sn Shona, yo Yoruba, so Somali, af Afrikaans, oc Occitan,
ka Georgian, be Belarusian, tg Tajik, sd Sindhi, gu Gujarati, am Amharic, yi Yiddish, lo Lao,
uz Uzbek, fo Faroese, ht Haitian Creole, ps Pashto, tk Turkmen, nn Nynorsk, mt Maltese,
sa Sanskrit, lb Luxembourgish, my Myanmar, bo Tibetan, tl Tagalog, mg Malagasy, as Assamese,
tt Tatar, haw Hawaiian, ln Lingala, ha Hausa, ba Bashkir, jv Javanese, su Sundanese, yue Cantonese
"""
NAMES: dict[str, str] = dict(re.findall(r"(\w+) ([\w ]+)", _TABLE))
"""By code, in the order of their tokens. Checkpoints before large-v3 lack the last."""

_SYNONYMS = {
    **{name.lower(): code for code, name in NAMES.items()},
    **{"eng": ENGLISH, "cmn": "zh", "nb": "no", "fil": "tl", "iw": "he", "jw": "jv"},
    **{"burmese": "my", "mandarin": "zh", "multi": AUTO},
}


def language_code(text: str) -> str:
    """Take a code, a tag such as `pt-BR` or an English name. A region makes no difference."""
    name = re.split("[-_]", text.strip().lower())[0]
    if (code := _SYNONYMS.get(name, name)) not in (*NAMES, AUTO):
        raise LanguageError(
            f"language: {text[:30]!r} is not supported; give a code such as en or de, or auto"
        )
    return code
