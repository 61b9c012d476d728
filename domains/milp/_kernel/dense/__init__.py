"""A dense dual simplex for the nodes and probes of a search.

A basis is factorised once (`factor`, `inverse`). Rows and columns of its tableau T (basic = T x nonbasic)
are built when first needed and then kept (`tableau`); a wide LP's T leaves most of them out (`sifting`). A
probe or a child never changes T: each pivot is a rank-one term kept beside it (`simplex`).
"""
