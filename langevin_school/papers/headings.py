"""The title of each group of standing claims, and a few words on its model."""

_MOORE = (
    "Moore 2015",
    "Fish of constant speed take the mean heading within a radius (Vicsek's model); later they "
    "also repel and attract. The alignment is 0 in disorder, and 1 when all swim in parallel.",
)

HEADINGS = {  # by the first part of a claim's id
    "niwa": (
        "Niwa 1994",
        "Each of N fish has a thrust towards its cruising speed (rate kappa; beta is one over that "
        "speed squared), aligns with the school (rate J), may be pulled to its centre (frequency "
        "omega), and is jostled by noise. Niwa states that kappa/J is small. The exact mean "
        "field holds at any kappa, for many fish. Equation numbers are the paper's.",
    ),
    "aoki": (
        "Aoki 1982",
        "Each fish avoids a near neighbour, approaches a far one, and aligns with one in between, "
        "always with some error. Mobility is how far the school travels. Where the paper gives a "
        "mean of 20 runs, what is allowed includes the scatter of so few.",
    ),
    "zheng": (
        "Zheng et al. 2001",
        "Each fish turns partly to imitate a neighbour and partly to avoid collisions. The paper "
        "calls the share of imitation allelomimesis.",
    ),
    "vicsek": _MOORE,
    "moore": _MOORE,
    "couzin": (
        "Couzin et al. 2002",
        "Fish in three dimensions have zones of repulsion, orientation and attraction. "
        "Alignment is 1 when all swim in parallel, and rotation is 1 when all circle together. "
        "We know this paper only at second hand.",
    ),
    "viscido": (
        "Viscido et al. 2004",
        "Four or eight fish feel forces of repulsion, alignment and attraction; the force that a "
        "claim names is that of alignment, as a share of the largest. Polarity is 1 when all swim "
        "in parallel. Where the paper gives a mean of 15 runs, what is allowed includes the "
        "scatter of so few.",
    ),
    "school": (
        "Schools with known answers",
        "Each school is put together from forces written as formulas, and is chosen so that its "
        "answer is known exactly. These claims test the simulator and the theories, not a paper.",
    ),
    "equation": (
        "Stochastic equations with known answers",
        "Each equation has a few variables and noise, and is chosen so that its answer is known "
        "exactly. These claims test the simulator and the theories, not a paper.",
    ),
}
