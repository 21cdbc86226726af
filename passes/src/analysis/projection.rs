//! Projections: how much precision the analyses keep, set apart from the analyses themselves.

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Projection {
    /// The most constants in a set.
    pub ints: usize,
    /// The most allocation sites in a set.
    pub sites: usize,
    /// The most entries in a function's graph, beside the one that the other calls share.
    pub calls: usize,
    /// How many iterations of a loop are followed one by one, while it is certain to go round.
    pub iterations: usize,
}

impl Default for Projection {
    fn default() -> Self {
        Projection { ints: 2, sites: 24, calls: 4, iterations: 5 }
    }
}

/// Larger sets only cost time: arithmetic tries every pair of elements.
const MAX_SIZE: usize = 256;

impl Projection {
    /// The default of `mxc analyze`, which can afford larger function graphs than the optimizer.
    pub fn for_reports() -> Projection {
        Projection { calls: 32, ..Projection::default() }
    }

    /// Applies a choice of the form `DOMAIN=N`.
    pub fn choose(&mut self, choice: &str) -> Result<(), String> {
        let (domain, size) = choice.split_once('=').unwrap_or((choice, ""));
        let mut domains = [
            ("ints", &mut self.ints, 1),
            ("sites", &mut self.sites, 0),
            ("calls", &mut self.calls, 0),
            ("iterations", &mut self.iterations, 0),
        ];
        let Some((_, field, least)) = domains.iter_mut().find(|row| row.0 == domain) else {
            let names = domains.map(|row| row.0);
            let hint = mxc_mir::suggestion(domain, names).map_or_else(String::new, |hint| format!("; {hint}"));
            return Err(format!("there is no domain `{domain}` among {}{hint}", names.join(", ")));
        };
        let size = size.parse().ok().filter(|size| (*least..=MAX_SIZE).contains(size));
        **field = size.ok_or_else(|| format!("expected `{domain}=N`, with N from {least} to {MAX_SIZE}"))?;
        Ok(())
    }
}
