crate::choice::choice! {
    /// How the force state `t` is made from the two networks. `docs/model.md` has the formulas in full.
    Form {
        /// `t = c σ`: the paper's Case I.
        Direct,
        /// `t = c σ ε`: the paper's Case II.
        TimesExtension,
        /// A spring plus `σ` less its value at rest: any law that is free of stress at rest.
        Elastic,
        /// A spring plus the secant plane of `σ` through the state of rest.
        Linear,
        /// `t = c ω (μ ε + κ |ξ| θ)`, where `σ` gives a secant stiffness `μ` that is always positive.
        Stiffness,
        /// `t = c ω (ε + κ |ξ| θ)` with `ω` of either sign: the linear peridynamic solid, as a baseline.
        Lps,
    }
}

impl Form {
    /// The paper's forms use `omega` as it is. The others make it even, and start as a stable linear material.
    pub(crate) fn is_papers(self) -> bool {
        matches!(self, Self::Direct | Self::TimesExtension)
    }

    /// Whether the force state is linear in the extension and the dilatation.
    pub(crate) fn is_linear(self) -> bool {
        matches!(self, Self::Linear | Self::Lps)
    }
}
