//! Models with chosen weights, written and read with the `safetensors` crate alone.

use crate::support::Scratch;
use pno::Model;
use rand::{RngExt, SeedableRng};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use std::collections::HashMap;

#[derive(Clone)]
pub struct Law {
    pub metadata: HashMap<String, String>,
    /// The inputs and hidden widths of `omega` and `sigma`.
    pub widths: [[usize; 3]; 2],
    /// In the order of PyTorch's `state_dict`.
    pub weights: Vec<f64>,
}

fn tensors(widths: [[usize; 3]; 2]) -> Vec<(String, Vec<usize>)> {
    let mut tensors = Vec::new();
    for (net, [inputs, first, second]) in ["omega", "sigma"].into_iter().zip(widths) {
        for (layer, rows, columns) in [(0, first, inputs), (2, second, first), (4, 1, second)] {
            tensors.push((format!("{net}.{layer}.weight"), vec![rows, columns]));
            tensors.push((format!("{net}.{layer}.bias"), vec![rows]));
        }
    }
    tensors
}

impl Law {
    pub fn new(form: &str, [horizon, strain, force]: [f64; 3], widths: [[usize; 3]; 2], weights: Vec<f64>) -> Self {
        let numbers = [("pno_format", 1.0), ("horizon", horizon), ("strain_scale", strain), ("force_scale", force)];
        let entries = numbers.map(|(key, value)| (key.to_string(), value.to_string()));
        Self { metadata: entries.into_iter().chain([("form".into(), form.into())]).collect(), widths, weights }
    }

    pub fn random(form: &str, scales: [f64; 3], inputs: usize, seed: u64) -> Self {
        let (widths, mut rng) = ([[inputs, 5, 4], [4, 9, 7]], rand_chacha::ChaCha8Rng::seed_from_u64(seed));
        let count = tensors(widths).iter().map(|(_, shape)| shape.iter().product::<usize>()).sum();
        let mut weights: Vec<f64> = (0..count).map(|_| rng.random_range(-0.3..0.3)).collect();
        // A kernel near one keeps the weighted volume away from zero.
        weights[5 * inputs + 33] = 1.0;
        Self::new(form, scales, widths, weights)
    }

    /// Stiffest along 30 degrees, and stiffer in tension.
    pub fn fibrous(horizon: f64) -> Self {
        let (sin, cos) = 30_f64.to_radians().sin_cos();
        let omega = [cos, sin, -cos, -sin, 0.0, 0.0, 1.0, 1.0, 0.0, 1.5, 0.0];
        let sigma = [0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.5, 0.0];
        Self::new("stiffness", [horizon, 0.05, 1.0], [[2, 2, 1], [4, 1, 1]], [&omega[..], &sigma].concat())
    }

    pub fn of(model: &Model) -> Self {
        let scratch = Scratch::new();
        model.save(&scratch.path("model")).unwrap();
        let bytes = scratch.read("model");
        let file = SafeTensors::deserialize(&bytes).unwrap();
        let inputs = [file.tensor("omega.0.weight").unwrap().shape()[1], 4];
        let widths = [0, 1].map(|net| [inputs[net], model.widths()[net][0], model.widths()[net][1]]);
        let mut weights = Vec::new();
        for (name, shape) in tensors(widths) {
            let tensor = file.tensor(&name).unwrap();
            assert_eq!(tensor.shape(), shape);
            match tensor.dtype() {
                Dtype::F32 => {
                    weights.extend(tensor.data().as_chunks().0.iter().map(|&x| f64::from(f32::from_le_bytes(x))))
                }
                _ => weights.extend(tensor.data().as_chunks().0.iter().map(|&x| f64::from_le_bytes(x))),
            }
        }
        let mut metadata = SafeTensors::read_metadata(&bytes).unwrap().1.metadata().clone().unwrap();
        metadata.remove("crc32");
        Self { metadata, widths, weights }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let data: Vec<u8> = self.weights.iter().flat_map(|x| x.to_le_bytes()).collect();
        let mut rest = &data[..];
        let view = |(name, shape): (String, Vec<usize>)| {
            let data = rest.split_off(..8 * shape.iter().product::<usize>()).unwrap();
            (name, TensorView::new(Dtype::F64, shape, data).unwrap())
        };
        safetensors::serialize(tensors(self.widths).into_iter().map(view), Some(self.metadata.clone())).unwrap()
    }

    pub fn model(&self) -> Model {
        Model::load(&Scratch::new().write("model", self.bytes())).unwrap()
    }
}
