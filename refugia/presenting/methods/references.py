"""The works that a methods text may cite."""

REFERENCES = {
    "Anderson and Koyama 2012": "Anderson, D. F. and Koyama, M. 2012. Weak error analysis of "
    "numerical methods for stochastic models of population processes. Multiscale Modeling and "
    "Simulation 10: 1493–1524.",
    "Andrieu, Doucet and Holenstein 2010": "Andrieu, C., Doucet, A. and Holenstein, R. 2010. "
    "Particle Markov chain Monte Carlo methods. Journal of the Royal Statistical Society B 72: "
    "269–342.",
    "Cao, Gillespie and Petzold 2006": "Cao, Y., Gillespie, D. T. and Petzold, L. R. 2006. "
    "Efficient step size selection for the tau-leaping simulation method. Journal of Chemical "
    "Physics 124: 044109.",
    "Del Moral, Doucet and Jasra 2006": "Del Moral, P., Doucet, A. and Jasra, A. 2006. Sequential "
    "Monte Carlo samplers. Journal of the Royal Statistical Society B 68: 411–436.",
    "Gillespie 1977": "Gillespie, D. T. 1977. Exact stochastic simulation of coupled chemical "
    "reactions. Journal of Physical Chemistry 81: 2340–2361.",
    "Gordon, Salmond and Smith 1993": "Gordon, N. J., Salmond, D. J. and Smith, A. F. M. 1993. "
    "Novel approach to nonlinear/non-Gaussian Bayesian state estimation. IEE Proceedings F 140: "
    "107–113.",
    "Grimm et al. 2020": "Grimm, V., Railsback, S. F., Vincenot, C. E. et al. 2020. The ODD "
    "protocol for describing agent-based and other simulation models: a second update to improve "
    "clarity, replication, and structural realism. Journal of Artificial Societies and Social "
    "Simulation 23(2): 7.",
    "Häggström et al. 2024": "Häggström, H., Rodrigues, P. L. C., Oudoumanessah, G., Forbes, F. "
    "and Picchini, U. 2024. Fast, accurate and lightweight sequential simulation-based inference "
    "using Gaussian locally linear mappings. arXiv:2403.07454.",
    "Hall 1992": "Hall, P. 1992. On the removal of skewness by transformation. Journal of the "
    "Royal Statistical Society B 54: 221–228.",
    "Hastings 1977": "Hastings, A. 1977. Spatial heterogeneity and the stability of predator-prey "
    "systems. Theoretical Population Biology 12: 37–48.",
    "Huber and Kim 1996": "Huber, G. A. and Kim, S. 1996. Weighted-ensemble Brownian dynamics "
    "simulations for protein association reactions. Biophysical Journal 70: 97–110.",
    "Kaplan and Meier 1958": "Kaplan, E. L. and Meier, P. 1958. Nonparametric estimation from "
    "incomplete observations. Journal of the American Statistical Association 53: 457–481.",
    "Sabelis and Diekmann 1988": "Sabelis, M. W. and Diekmann, O. 1988. Overall population "
    "stability despite local extinction: the stabilizing influence of prey dispersal from "
    "predator-invaded patches. Theoretical Population Biology 34: 169–176.",
    "ter Hoeven et al. 2025": "ter Hoeven, E., Kwakkel, J., Hess, V. et al. 2025. Mesa 3: "
    "agent-based modeling with Python in 2025. Journal of Open Source Software 10(107): 7668.",
    "Vandermeer 1973": "Vandermeer, J. H. 1973. On the regional stabilization of locally unstable "
    "predator-prey relationships. Journal of Theoretical Biology 41: 161–170.",
    "Touloupou et al. 2020": "Touloupou, P., Finkenstädt, B. and Spencer, S. E. F. 2020. Scalable "
    "Bayesian inference for coupled hidden Markov and semi-Markov models. Journal of Computational "
    "and Graphical Statistics 29: 238–249.",
    "Wood 2010": "Wood, S. N. 2010. Statistical inference for noisy nonlinear ecological dynamic "
    "systems. Nature 466: 1102–1104.",
}


def cited_in(text: str) -> list[str]:
    return [reference for key, reference in REFERENCES.items() if key in text]
