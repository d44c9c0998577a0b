"""Words for the columns, sexes and totals of tables, in the languages of statistical offices.

Case and accents do not matter. Ages and years need no words, since their numbers show them.
"""

COLUMNS = {
    "year": "period, years, yr, calendar year, time, time period, year of death, ref date, annee, "
    "annees, periode, jahr, ano, anno, ar, aar, tid, jaar, vuosi, rok, periodo, perioden, aasta, "
    "gads, metai, leto, godina, yıl, год, рік, έτος, 年次, 年份, 시점",
    "sex": "gender, sexes, sexe, geschlecht, sexo, sesso, kon, kjonn, geslacht, sukupuoli, plec, "
    "kyn, pohlavi, pohlavie, spol, sugu, dzimums, lytis, cinsiyet, jantina, пол, стать, φύλο, "
    "性別, 性别, 男女別, 성별",
    "age": "ages, age group, age groups, age class, age band, age range, age interval, agegroup, "
    "agegrp, age grp, age x, age years, age in years, age at death, age last birthday, "
    "age of mother, mother s age, maternal age, age de la mere, exact age, "
    "attained age, single year of age, age revolu, groupe d age, classe d age, tranche d age, "
    "alter, altersgruppe, altersgruppen, altersjahre, edad, grupo de edad, eta, idade, etario, "
    "etaria, alder, aldur, leeftijd, ika, wiek, vek, starost, eletkor, korcsoport, vanus, vecums, "
    "amzius, varsta, yaş, umur, возраст, вік, ηλικία, 年齢, 年齡, 年龄, 연령, 연령별",
    "group": "groupe, gruppe, grupo, imd, imd5, imd10, imd decile, imd quintile, decile, "
    "quintile, deprivation decile, deprivation quintile",
    "cause": "causes, cause of death, underlying cause, underlying cause of death, cod, icd, "
    "icd10, icd 10, icd code, icd 10 code, icd10 code, cause de deces, todesursache, "
    "todesursachen, causa, dodsorsak, dodsarsak, doodsoorzaak, kuolemansyy, 死因",
    "country": "geo, region, location, country code, countrycode, country name, popname, pays, "
    "land, pais",
    "date": "datum, fecha",
    "deaths": "death, d, dx, dxt, ndx, dth, dead, deaths count, death count, death counts, "
    "n deaths, observed deaths, actual deaths, deces, morts, sterbefalle, todesfalle, gestorbene, "
    "tote, defunciones, muertes, fallecidos, decessi, morti, obitos, doda, dode, danir, "
    "overledenen, sterfgevallen, "
    "overlijdens, kuolleet, zgony, zemreli, zomreti, umrli, halalozasok, meghaltak, "
    "surnud, surmad, mirusie, decese, decedati, ölümler, умершие, умерших, померлі, θάνατοι, "
    "死亡数, 死亡數, 死亡人口, 死亡人數, 사망자수",
    "exposure": "exposures, e, ex, ext, nex, expo, expos, central exposure, exposure to risk, "
    "exposed to risk, person years, personyears, pyears, pyrs, py, population at risk, "
    "exposition, expositions, personnes annees, exposicion, esposizione, personenjahre",
    "initial_exposure": "initial exposed to risk",
    "population": "pop, pops, populations, population size, nx, mid year population, "
    "midyear population, mean population, average population, population moyenne, residents, "
    "inhabitants, bevolkerung, wohnbevolkerung, einwohner, poblacion, popolazione, residenti, "
    "populacao, folkmangd, medelfolkmangd, folketal, folkemengde, befolkning, mannfjoldi, "
    "bevolking, vaesto, ludnosc, obyvatel, obyvatelstvo, prebivalstvo, stanovnistvo, nepesseg, "
    "rahvaarv, rahvastik, iedzivotaji, gyventojai, populatia, nüfus, penduduk, население, "
    "населения, населення, πληθυσμός, 人口, 総人口, 人口數, 인구, 총인구",
    "births": "live births, bx, naissances, geburten, lebendgeborene, nacimientos, nacidos, nati, "
    "nascidos, nascimentos, nados vivos, fodda, fodte, levendefodte, geboorten, syntyneet, "
    "urodzenia, narozeni, doğumlar, родившиеся, родившихся, γεννήσεις, 出生数, 出生數, 출생아수",
    "fertility": "asfr, fx, fertility rate, fertility rates, birth rate, birth rates, "
    "taux de fecondite, fecundidad, fecundidade, fecondita, 出生率, 출산율",
    "births_per_1000_women": "rate per 1000",
    "rate": "rates, taux",
    "mx": "nmx, m x, death rate, death rates, mortality rate, mortality rates, "
    "central death rate, taux de mortalite, tasa de mortalidad, taxa de mortalidade, sterberate",
    "qx": "nqx, q x, death probability, death probabilities, death prob, probability of death, "
    "probability of dying, quotient, quotients, sterbewahrscheinlichkeit, sterftekans, "
    "sterfterisico, dodsrisker, "
    "probabilidad de morir, probabilidad de muerte, probabilidade de morte, probabilita di morte, "
    "사망확률",
    "lx": "l x, survivors, number of lives, number surviving, survivants, uberlebende, "
    "supervivientes, sobrevivientes, sobreviventes, sopravviventi, kvarlevande, 生存数, 생존자",
    "ax": "nax, a x",
    "life_expectancy": "e x, life exp, expectation of life, esperance de vie, lebenserwartung, "
    "esperanza de vida, esperanca de vida, speranza di vita, levensverwachting, 平均余命, 기대여명",
    "value": "values, obs value, count, counts, number, n, freq, valeur, nombre, effectif, wert, "
    "anzahl, valor, antal",
}
SEXES = {
    "female": "female, females, f, w, k, v, fem, woman, women, girls, femme, femmes, feminin, "
    "filles, frau, frauen, weiblich, mujer, mujeres, femenino, donna, donne, femmine, mulher, "
    "mulheres, feminino, dones, kvinnor, kvinder, kvinner, konur, vrouw, vrouwen, naiset, naised, "
    "kobiety, zeny, zena, zene, zenske, zenski, "
    "nők, sievietes, moterys, femei, kadın, perempuan, "
    "женщины, женский, жени, жінки, γυναίκες, θήλεις, 女, 女性, 여자, 여성",
    "male": "male, males, m, h, mal, man, men, boys, homme, hommes, masculin, garcons, mann, "
    "manner, mannlich, hombre, hombres, varon, varones, masculino, uomo, uomini, maschi, homem, "
    "homens, maend, menn, karlar, mannen, miehet, mehed, mezczyzni, muzi, muz, moski, "
    "muski, muskarci, ferfi, ferfiak, viriesi, vyrai, barbati, erkek, lelaki, "
    "мужчины, мужской, мъже, чоловіки, "
    "άνδρες, άρρενες, 男, 男性, 남자, 남성",
    "total": "t, b, both, both sexes, both genders, all sexes, persons, all persons, people, "
    "men and women, males and females, unisex, deux sexes, les deux sexes, ambos sexos, "
    "ambos os sexos, bada konen, begge kjonn, mannen en vrouwen, оба пола, 男女計",
}
TOTALS = (
    "total, totals, totalt, totale, totaal, totaux, tot, sum, all, ensemble, tous, toutes, "
    "insgesamt, gesamt, zusammen, summe, i alt, samtliga, alla, alle, alls, todas, todos, "
    "yhteensa, ogolem, razem, celkem, spolu, skupaj, ukupno, osszesen, kokku, pavisam, is viso, "
    "toplam, jumlah, всего, итого, общо, усього, σύνολο, 総数, 總計, 总计, 合计, 合計, 計, 계, 합계"
)
UNKNOWNS = (
    "unknown, unk, ns, not stated, not known, not specified, unspecified, unstated, inconnu, "
    "not recorded, not reported, sin informacion, sin especificar, non indicato, no indicado, "
    "non declare, unbekannt, no consta, desconocido, desconocida, no especificado, ignorado, "
    "ignorada, onbekend, okand, uoplyst, tuntematon, nieustalony, ismeretlen, "
    "bilinmeyen, nepoznato, "
    "невідомий, неизвестен, не указан, 不詳, 미상"
)
SEASONS = (
    "week, weeks, month, months, quarter, semaine, mois, trimestre, woche, kalenderwoche, monat, "
    "quartal, semana, mes, mese, settimana, maand, kwartaal, "
    "vecka, uke, uge, manad, maned, kvartal"
)
"""Parts of a year."""
