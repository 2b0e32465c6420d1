"""Languages other than English, on Common Voice's German, Spanish, French, Italian, Dutch and
Portuguese. Every second file was used for tuning, and the others are held out.
"""
