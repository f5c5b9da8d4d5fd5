"""The title of each group of standing claims, and a few words on its model."""

_MOORE = (
    "Moore 2015",
    "Fish of constant speed in a plane take the mean heading of those within a radius (Vicsek's "
    "model). A noise of 1 adds an error of up to 90 degrees either way. The small box has a side "
    "of 50, and the large one of 500. Later the fish repel, align and attract in three zones, "
    "which reach to distances of 2, 7 and 15 unless a claim changes one. A fish with a blind spot "
    "sees 120 degrees to each side, unless a claim changes that. The alignment is the length of "
    "the mean heading: near 0 in disorder, and 1 when all swim in parallel.",
)

HEADINGS = {  # by the first part of a claim's id
    "niwa": (
        "Niwa 1994",
        "Each of N fish has the thrust kappa (1 - beta s^2) times its velocity, where s is its "
        "speed, so it cruises at the speed 1/sqrt(beta). It aligns with the school at the rate J, "
        "is jostled by noise, and may be pulled to the centre by a grouping force, which is a "
        "spring of frequency omega. Here beta = J = 1, in three dimensions unless a claim says "
        "otherwise. The school's speed V is that of its centre, and a school that moves as one is "
        "called ordered. Niwa's theory (his closure) takes the fish's velocities to be Gaussian, "
        "and assumes that kappa is far below J. In it, order grows at the rate "
        "g = kappa (1 - 5 beta noise/J) until V^2 reaches Z = 1/beta - 5 noise/J. The onset time "
        "is measured as that at which the mean of V^2 reaches 43% of its final value. The exact "
        "mean field holds at any kappa, for many fish.",
    ),
    "aoki": (
        "Aoki 1982",
        "Each fish follows one neighbour at a time, always with some error of heading. It avoids "
        "one that is within half a body length, approaches one beyond two, and aligns with one in "
        "between. The spread is the standard deviation of the fish's positions, and compactness "
        "is one over it. Mobility is how far the school travels. Where the paper gives a mean of "
        "20 runs, what is allowed includes the scatter of so few.",
    ),
    "zheng": (
        "Zheng et al. 2001",
        "Each fish turns partly to imitate a neighbour and partly to avoid collisions. The paper "
        "calls the share of imitation allelomimesis. The radius of a school is the mean distance "
        "of a fish from its centre. A spectral exponent is the power of 1/f with which a spectrum "
        "falls as the frequency f rises.",
    ),
    "vicsek": _MOORE,
    "moore": _MOORE,
    "couzin": (
        "Couzin et al. 2002",
        "Fish in three dimensions avoid those that are very near, align with those in a zone "
        "beyond, and are attracted by those farther still. The alignment is 1 when all swim in "
        "parallel, and the rotation is 1 when all circle together. We know this paper only at "
        "second hand.",
    ),
    "viscido": (
        "Viscido et al. 2004",
        "Four or eight fish feel forces of repulsion, alignment and attraction, but not from a "
        "blind zone of 60 degrees behind them. The force that a claim names is that of alignment, "
        "as a share of the largest force. Polarity is 1 when all swim in parallel. The real fish "
        "are the danios that the paper measured. An F statistic, from an analysis of variance, "
        "sets the effect of a factor against the scatter between runs. Where the paper gives a "
        "mean of 15 runs, what is allowed includes the scatter of so few.",
    ),
    "school": (
        "Schools with known answers",
        "Each school is put together from forces written as formulas, and is chosen so that its "
        "answer is known exactly. These claims test the simulator and the theories, not a paper.",
    ),
    "equation": (
        "Equations with known answers",
        "Each equation is driven by white noise, written dW, and is chosen so that its answer is "
        "known exactly. Its Fokker-Planck equation is the one that its probability density obeys. "
        "These claims test the simulator and the theories, not a paper.",
    ),
    "particles": (
        "Particles with known answers",
        "Each model is from the gallery, and its answer is worked out from the equations as the "
        "gallery has them. We know their forms only at second hand, and have not read the papers' "
        "bodies, so these claims test the simulator, not a paper. The order is the length of the "
        "mean heading: near 0 in disorder, and 1 when all point one way. A mean field is exact in "
        "the limit of many particles that all interact.",
    ),
}
