"""Words of column names in languages other than English, as patterns without accents.

A word that is missing here costs a question, or leaves the decision to the numbers. Parts of a
date are not listed, because their numbers give them away.
"""

import unicodedata


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def _any_of(whole: str, within: str) -> str:
    """Some words count only on their own, others inside a compound or an unspaced phrase too."""
    return unaccented("|".join([*whole.split(), rf"\w*(?:{'|'.join(within.split())})\w*"]))


ENERGY = _any_of(
    "energi[ae]? puissance potencia potenza vermogen effekt moc vykon teho elektriciteit "
    "electricite electricidad elettricita sahko enerji",
    "leistung wirkenergie мощност энерги 功率 电量 電力 电能 전력",
)
LOAD = _any_of(
    "zuzycie spotreba fogyasztas tuketim demanda carico lastgang",
    "forbru[kg] kulutus потреблени нагрузк 负荷 負荷 用电 消費 使用量 사용량",
)
PV = _any_of(
    "produksjon produkcja vyroba termeles uretim solaire",
    "tuotanto fotovolta photovoltai[kq] выработк 光伏 发电 発電 太陽光 태양광",
)
WEATHER = _any_of(
    "teplota sicaklik humedad humidite umidita h?umidade vlhkost wilgotnosc paratartalom "
    "viento vento vind tuuli wiatru? pression presion pressione pressao cisnienie "
    "irradiancia irraggiamento radiacion radiazione radiacao rayonnement ensoleillement "
    "lluvia pluie pioggia chuva neerslag precipitacion",
    "temperatu lampotila homerseklet feuchte feuchtigkeit vochtigheid fuktighet fugtighed kosteus "
    "geschwindigkeit snelheid hastighe nopeus luftdruck luchtdruk strahlung straling niederschlag "
    "температур влажност давлени ветра 温度 気温 气温 湿度 风速 風速 气压 気圧 辐照 日射 "
    "온도 기온 습도",
)
ELECTRICAL = _any_of(
    "tension tensione tensao voltaje spanning spenning jannite napiecie napeti gerilim "
    "corriente corrente intensite intensidad virta stroomsterkte frequenz "
    "frequence frecuencia frequenza frequentie taajuus",
    "spannung stromstarke leistungsfaktor напряжени частот 电压 電圧 电流 電流 전압 전류",
)
PRICE = _any_of(
    "prix prijs precio prezzo preco cena fiyat",
    "preis spotpris hinta цена 电价 価格 プライス 単価 가격",
)
COST = _any_of("cout coste costo custo kostnad koszt importe montant bedrag betrag", "kosten")
FUEL = _any_of(
    "gaz gaasi heizol fioul mazout stookolie", "erdgas aardgas gasverbr gasforbr 燃气 天然气 ガス"
)
HEAT = _any_of(
    "chaleur calor calore varme warmte lampo cieplo vapeur dampf",
    "warme(?!pump) fjernvarme fjarrvarme kaukolampo warmte(?:vraag|verbruik) 热负荷 熱負荷 冷负荷",
)
HEATING = _any_of("chauffage calefaccion riscaldamento verwarming", "heiz(?!stab|strom) warmwasser")
ELECTRIC = _any_of("strom stroom sahko el", "ele[ck]tri elettri stromver 电力 電力")
TRADED = _any_of("traded cleared bids? offers? offered", "約定 入札 成交 handelsvolum")
NONE = "no|zero|geen|keine?r?|pas de|aucune?|sans|sin|sem|nessuna?|ingen|ei|brak"
SUB_METER = "unterzahler|zwischenzahler|sous compt\\w*|tussenmeter|subcontador|sottocontatore"
