"""The spoken forms of abbreviations and signs. Alternatives are separated by `|`."""

TITLES = {
    "mr": "mister",
    "mrs": "missus",
    "ms": "miz|miss",
    "dr": "doctor|drive",
    "st": "saint|street",
    "mt": "mount",
    "prof": "professor|prof",
    "capt": "captain",
    "col": "colonel|col",
    "gen": "general|gen",
    "lt": "lieutenant",
    "sgt": "sergeant",
    "rev": "reverend|rev",
    "vs": "versus|v s",
}
"""Their full stop never ends a sentence."""

ABBREVIATIONS = TITLES | {
    "jr": "junior",
    "sr": "senior",
    "etc": "et cetera",
    "ok": "okay",
    "e.g": "e g|for example",
    "i.e": "i e|that is",
    "ave": "avenue|ave",
    "blvd": "boulevard",
    "rd": "road",
    "dept": "department",
    "approx": "approximately",
    "inc": "inc|incorporated",
    "ltd": "limited",
    "ext": "extension",
    "www": "w w w",
    "km": "kilometers|kilometer|k m",
    "cm": "centimeters|centimeter",
    "mm": "millimeters|millimeter|mm",
    "kg": "kilograms|kilogram|kilos|k g",
    "mg": "milligrams|milligram",
    "ml": "milliliters|milliliter",
    "lb": "pound|pounds",
    "lbs": "pounds",
    "oz": "ounces|ounce|oz",
    "ft": "feet|foot|fort",
    "mph": "miles per hour|miles an hour|m p h",
    "kb": "kilobytes|k b",
    "mb": "megabytes|m b",
    "gb": "gigabytes|gigs|g b",
    "hz": "hertz",
    "khz": "kilohertz",
    "mhz": "megahertz",
    "ghz": "gigahertz",
    "jan": "jan|january",
    "feb": "february|feb",
    "aug": "august",
    "sept": "september",
    "oct": "october",
    "nov": "november",
    "dec": "december",
}

SIGNS = {
    "&": "and",
    "@": "at",
    "%": "percent|per cent",
    "°": "degrees|degree",
    "°c": "degrees celsius|degrees centigrade|degrees c",
    "°f": "degrees fahrenheit|degrees f",
    "/": "|slash|per|or",
    "+": "plus",
    "=": "equals|is",
    "#": "|number|hash|hashtag|pound",
    "*": "|star",
}

INITIALISMS = frozenset(
    """
    API ASAP ATM BBC CBS CD CEO CFO CIA CNN CPR CPU CSS DIY DJ DNA DVD EPA ETA EU FAQ FBI FDA
    FYI GPS GPU HIV HR HSBC HTML HTTP HTTPS IBM ICU ID IOU IRS LAPD LCD MBA MIT MRI NAACP NBA NBC
    NCAA NFL NHS NSA NYPD OK PC PDF RSVP SMS SOS SQL SUV TV UCLA UFO UK URL USA USB USSR VIP VPN
    XML YMCA
    """.split()
)
"""Common initialisms, which are not written as spelt-out words."""

CURRENCIES = {
    "$": ("dollars|dollar|bucks", "cents|cent"),
    "£": ("pounds|pound|quid", "pence|p"),
    "€": ("euros|euro", "cents|cent"),
}
"""The spoken forms of each currency's unit and of its hundredth."""
