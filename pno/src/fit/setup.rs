//! From a data set and options to the settings, the first model and the samples that can train it.

use super::settings::Workload;
use super::{Quadrature, Settings, TrainOptions, fingerprint, scales};
use crate::body::bonds::{Bonds, Tile};
use crate::body::{Body, Boundary, Nodes, Reach};
use crate::data::{DataSet, Split};
use crate::discretisation::discretise;
use crate::equilibrium::{Sample, Samples};
use crate::error::{Result, is_positive, require, usage};
use crate::law::energy::{Energy, Thickness};
use crate::law::parameters::{Declared, Parameter};
use crate::law::{ENERGY_SPACINGS, Model, Plane, Scales};
use crate::ranks::Ranks;
use pno_engine::{Device, Tape, Widths};
use rand::SeedableRng;
use std::sync::Arc;

/// The samples of a split that can be scored, and their body.
pub(super) struct Part {
    pub split: Split,
    pub body: Arc<Body>,
}

pub(super) struct Setup {
    pub settings: Settings,
    pub first: Model,
    pub train: Part,
    pub valid: Part,
    pub notes: Vec<String>,
    /// Of the data and the first weights, so that a run can refuse to resume with others.
    pub fingerprint: u32,
    /// Whether every validation sample is fitted too.
    pub validates_on_training_data: bool,
    pub ranks: Ranks,
}

fn is_nonzero(body: &Body, field: Option<&[f64]>) -> bool {
    field.is_some_and(|field| body.unknowns_of(&body.on_inner(field, 1.0)).iter().any(|x| x.abs() > 0.0))
}

/// The samples whose loss has something to be relative to.
fn scorable(split: &Split, body: &Body, loaded: bool, notes: &mut Vec<String>) -> Result<Split> {
    let (what, at_rest) = (if loaded { "load" } else { "displacement" }, split.at_rest());
    let can_score = |sample: usize| match loaded {
        true => is_nonzero(body, split.load(sample)),
        false => !at_rest[sample] && is_nonzero(body, Some(split.displacement(sample))),
    };
    let is_scored = split.holders.each(|sample| Ok(can_score(sample)))?;
    let kept: Vec<_> = (0..split.samples()).filter(|&sample| is_scored[sample]).collect();
    require!(
        !kept.is_empty(),
        split.path,
        "no sample has a {what} on a free node, so none can be scored; give samples that do"
    );
    let (left_out, all) = (split.samples() - kept.len(), split.samples());
    let note = format!("{}: left out {left_out} of {all} samples with no {what}", split.path.display());
    if left_out > 0 && !notes.contains(&note) {
        notes.push(note);
    }
    Ok(split.select(&kept))
}

fn first_parameters(settings: &Settings, dims: usize) -> Vec<Parameter> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(settings.seed);
    let mut make = |declared: Declared| {
        let (inputs, [first, second]) = match declared {
            Declared::Kernel => (if settings.isotropic { 1 } else { dims }, settings.omega),
            Declared::State => (4, settings.sigma),
            Declared::Numbers(name, values) => return Parameter::numbers(name, values.into()),
        };
        Parameter::random_network(
            declared.name(),
            Widths { inputs, first, second },
            settings.form.is_papers(),
            &mut rng,
        )
    };
    settings.form.traits().parameters.iter().map(|&declared| make(declared)).collect()
}

/// A model to go on from, as the same law on these nodes' own stencil.
fn carried_over(init: &Model, split: &Split, nodes: &Nodes) -> Result<Model> {
    let Reach { horizon, .. } = init.reach(&split.domain(), nodes)?.0;
    let own = init.dims().unwrap_or(nodes.dims);
    usage!(own == nodes.dims, "`init` was learned in {own} dimensions, and the data have {}; leave it out", nodes.dims);
    if split.specimen.is_some() && init.keeps_horizon() || horizon == init.horizon {
        return Ok(init.clone());
    }
    let force = init.scales.force * (init.horizon / horizon).powi(nodes.dims as i32 + 1);
    Ok(Model { horizon, scales: Scales { force, ..init.scales }, ..init.clone() })
}

/// All that follows from the training split alone.
struct Plan {
    settings: Settings,
    first: Model,
    train: Part,
    /// The whole body's, if the law uses bonds.
    bonds: Option<Arc<Bonds>>,
    notes: Vec<String>,
}

fn whole_bonds(body: &Body) -> Option<Arc<Bonds>> {
    let whole = || if let [tile] = body.tiles() { tile.bonds.clone() } else { Tile::whole(body).bonds };
    body.has_bonds().then(whole)
}

/// Whether all strains are so small that a linear law is likely the best.
fn is_slight(Part { split, body }: &Part) -> Result<bool> {
    const SLIGHT: f64 = 0.02;
    let are_all_slight = |so_far: bool, sample: usize| {
        if !so_far {
            return Ok(false);
        }
        let field = Sample::of_field(split, body, split.displacement(sample))?.field;
        Ok(!body.widen_by_neighbours([0.0; 2], &field).iter().any(|strain| strain.abs() > SLIGHT))
    };
    split.holders.fold(true, are_all_slight)
}

impl Plan {
    /// `saved` has the settings of a run that is being resumed.
    fn new(split: &Split, options: &TrainOptions, saved: Option<&Settings>) -> Result<Self> {
        split.require_measured()?;
        let (nodes, quadratic) = (split.arranged()?, split.is_quadratic(options.order)?);
        let mut options = options.clone();
        if let Some(init) = options.init.take() {
            let carried = carried_over(&init, split, &nodes)?;
            options.init = Some(if saved.is_some_and(|saved| saved.horizon == init.horizon) { init } else { carried });
        }
        let body = if options.ask_for_energy(split.specimen.is_some()) {
            usage!(split.dims > 1, "the energy form needs two or three dimensions; choose another `form`");
            usage!(split.dims == 2 || options.plane.is_none(), "the data are three-dimensional; leave out `plane`");
            split.body(&nodes, Reach { local: true, quadratic, ..Reach::of(ENERGY_SPACINGS * nodes.spacing) })?
        } else if let Some(horizon) = options.horizon {
            split.body(&nodes, Reach { quadratic, ..Reach::of(horizon.length(nodes.spacing)?) })?
        } else if let Some(init) = &options.init {
            split.body(&nodes, Reach { quadratic, ..Reach::of(init.horizon) })?
        } else {
            Body::with_usual_horizon(&split.domain(), &nodes, quadratic)?
        };
        split.require_plausible()?;
        let split = &split.with_rough_motion();
        // A specimen is always solved, as noise would bias a fit of its nodal forces.
        let has_load = |found: bool, sample: usize| Ok(found || is_nonzero(&body, split.load(sample)));
        let loaded = body.kind != Boundary::Grips && split.holders.fold(false, has_load)?;
        let mut notes = Vec::from_iter(body.thin_layer_note());
        let train = Part { split: scorable(split, &body, loaded, &mut notes)?, body: Arc::new(body) };
        let bonds = whole_bonds(&train.body);
        let workload = Workload {
            horizon: train.body.horizon,
            loaded,
            samples: train.split.samples(),
            unknowns: train.body.unknown.len(),
            bonds: bonds.as_ref().map_or(28 * train.body.unknown.len(), |bonds| 2 * bonds.loaded),
            on_lattice: nodes.lattice.is_some(),
            specimen: split.specimen.is_some(),
            quadratic,
            is_slight: loaded && is_slight(&train)?,
        };
        let mut settings = Settings::resolve(&options, &workload)?;
        if let Some(saved) = saved {
            settings.adopt_derived(saved);
        }
        let first = first_model(&settings, options.init, &train, bonds.as_deref())?;
        Ok(Self { settings, first, train, bonds, notes })
    }
}

fn first_model(settings: &Settings, init: Option<Model>, train: &Part, bonds: Option<&Bonds>) -> Result<Model> {
    let Part { split, body } = train;
    let (scales, stretch_range) = match (&init, bonds) {
        (Some(init), Some(_)) => (init.scales, scales::range_on_bonds(split, body)?),
        (Some(init), None) => (init.scales, scales::at_points(split, body)?.1),
        (None, Some(bonds)) => (scales::on_bonds(split, body, bonds)?, scales::range_on_bonds(split, body)?),
        (None, None) => scales::at_points(split, body)?,
    };
    require!(
        scales.strain > 1e-12,
        split.path,
        "no bond changes its length, so there is nothing to learn; check u.npy"
    );
    let stencil = match (body.grid, &init) {
        _ if settings.form.has_terms() => None,
        (_, Some(init)) if bonds.is_none() => init.stencil.clone(),
        _ if bonds.is_none() => Some(vec![body.spacing.clamp(0.2 * body.horizon, body.horizon); split.dims]),
        (grid, _) => grid.filter(|_| settings.quadrature == Quadrature::Stencil).map(|grid| grid[..split.dims].into()),
    };
    let mut model = Model {
        horizon: settings.horizon,
        scales,
        form: settings.form_in(0),
        parameters: match &init {
            Some(init) => init.parameters.clone(),
            None if settings.form.has_terms() && !settings.selects_terms() => {
                let is_sheet = settings.plane == Some(Plane::Stress);
                let thickness = if is_sheet { Thickness::Incompressible } else { Thickness::Held };
                let angles = Some(&[0.3, 0.1][..split.dims - 1]).filter(|_| !settings.isotropic);
                Energy::neural(split.dims, thickness, stretch_range[1].max(-0.5 * stretch_range[0]), angles)
                    .parameters()
            }
            None if settings.form.has_terms() => {
                let thickness = if settings.plane == Some(Plane::Stress) { Thickness::Solved } else { Thickness::Held };
                Energy::first(split.dims, thickness).parameters()
            }
            None => first_parameters(settings, split.dims),
        },
        band: Vec::new(),
        dims: Some(split.dims),
        stretch_range: Some(stretch_range),
        from_displacements: settings.adjoint.is_some(),
        stencil,
        outline: None,
        warnings: Vec::new(),
        record: Default::default(),
    };
    model.record.unit = split.declared.stress_unit.clone();
    if bonds.is_none() {
        let cpu = Device::cpu();
        let forces = discretise::<f64>(&cpu, &model, body, None).bind(&Tape::off(), &model.weights(&cpu));
        let factor = scales::force_factor(&Samples::new(&model, split, body.clone())?, &*forces)?;
        model.from_displacements = factor.is_none();
        if let Some(factor) = factor.filter(|_| init.is_none()) {
            model.parameters =
                model.terms().map_or(model.parameters.clone(), |energy| energy.scaled(factor).parameters());
            model.scales.force *= factor;
        }
    }
    require!(
        is_positive(model.scales.strain * model.scales.force),
        split.path,
        "its loads and displacements give no usable scale; check b.npy, u.npy and their units"
    );
    Ok(model)
}

impl Model {
    /// The model with which training on this split would start. On a grid that is a network form, unless asked otherwise.
    ///
    /// # Errors
    /// If the data or the options are not usable.
    pub fn untrained(split: &Split, options: &TrainOptions) -> Result<Self> {
        Plan::new(split, options, None).map(|plan| plan.first)
    }
}

impl Setup {
    pub fn new(data: &DataSet, options: &TrainOptions, saved: Option<&Settings>) -> Result<Self> {
        let readers = [&data.train, &data.valid].map(|split| split.holders.ranks().count());
        let has_readers = readers.iter().all(|&count| count == 1 || count == options.ranks.count());
        usage!(has_readers, "the data are divided among ranks; give the same ranks in the options");
        let pooled = data.pooled();
        let Plan { settings, first, train, bonds, mut notes } =
            Plan::new(pooled.as_ref().unwrap_or(&data.train), options, saved)?;
        if pooled.is_some_and(|pooled| pooled.samples() > data.train.samples()) {
            notes.push("there are too few frames to spare any, so the validation frames are fitted too".into());
        }
        if train.body.kind == Boundary::Grips && first.from_displacements {
            notes.push("no grip force or load was measured, so the law's unit of stress is arbitrary".into());
        }
        data.valid.require_measured()?;
        let nodes = data.valid.arranged()?;
        let reach = Reach { quadratic: settings.order.is_some(), ..first.reach(&data.valid.domain(), &nodes)?.0 };
        let body = data.valid.body(&nodes, reach)?;
        data.valid.require_plausible()?;
        let valid = Part {
            split: scorable(&data.valid.with_rough_motion(), &body, settings.adjoint.is_none(), &mut notes)?,
            body: Arc::new(body),
        };
        require!(
            settings.adjoint.is_some() || valid.body.kind != Boundary::Grips,
            data.valid.path,
            "it is a specimen and the training data are not; validate on data of the same kind"
        );
        // An energy's first weights come from the data by functions whose last bit differs between systems.
        let mut fingerprint = if settings.form.has_terms() { 0 } else { fingerprint::of_weights(&first) };
        for (Part { split, body }, bonds) in [(&train, bonds), (&valid, whole_bonds(&valid.body))] {
            fingerprint = fingerprint::with_split(fingerprint, split, body, bonds.as_deref())?;
        }
        let validates_on_training_data = fingerprint::is_within(&valid.split, &train.split)?;
        let ranks = options.ranks.clone();
        Ok(Self { settings, first, train, valid, notes, fingerprint, validates_on_training_data, ranks })
    }
}
