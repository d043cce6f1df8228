"""For each paper a Study, which computes its claims, and a module that draws its figures from that Study."""

# Each has a module of its name here with a class Study, and one for its figures.
PAPERS = {
    "zaitri": "Zaitri, Bibi and Torres: Transport and optimal control of vaccination dynamics for COVID-19",
    "batistela": "Batistela et al.: Vaccination and social distance to prevent COVID-19",
    "zakary": "Zakary, Bidah and Rachik: The impact of staying at home on controlling the spread of COVID-19",
    "elhassan": "ElHassan, AbuHour and Ahmad: An optimal control model for Covid-19 spread with impacts of "
    "vaccination and facemask",
}
