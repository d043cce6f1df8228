import pytest

from ocp.tables.decoding import decode

TEXTS = {
    "cp1251": ["Москва", "дата,случаи", "Область;Київська"],
    "koi8-r": ["дата,случаи,Москва"],
    "cp866": ["дата,случаи"],
    "shift_jis": ["東京都", "日付,感染者数"],
    "euc_jp": ["日付,感染者数"],
    "gbk": ["日期,确诊病例,湖北"],
    "big5": ["日期,確診病例"],
    "euc_kr": ["서울", "날짜,확진자"],
    "cp1253": ["ημερομηνία,κρούσματα"],
    "cp1256": ["التاريخ,الحالات"],
    "cp1250": ["województwo,Łódź,śląskie,małopolskie"],
    "cp1254": ["İstanbul,Şanlıurfa"],
    "cp1252": ["Città di Forlì", "Fälle,Größe", "décès", "°C", "São Paulo,Região,óbitos,vacinação", "Åland,été,m³,µg"],
}


@pytest.mark.parametrize(("encoding", "text"), [(name, text) for name, texts in TEXTS.items() for text in texts])
def test_a_code_page_is_told_from_a_few_words_among_digits(encoding, text):
    whole = text + "\n2020-01-01,5" * 30
    decoded, remarks = decode(whole.encode(encoding), "file", None)
    assert decoded == whole and "--encoding" in remarks[0]
