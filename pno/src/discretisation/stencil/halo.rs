//! The rows that a process shares with its neighbours.

use super::cells::Cells;
use crate::body::parts::{self, Block};
use crate::error::Result;
use crate::ranks::Ranks;
use pno_engine::Device;
use pno_engine::fused::{Border, Rows};

struct Neighbour {
    rank: usize,
    sent: Border,
    received: Border,
}

pub struct Halo {
    pub ranks: Ranks,
    neighbours: Vec<Neighbour>,
}

impl Halo {
    /// `cells_of` gives each rank's cells.
    pub fn new(device: &Device, ranks: &Ranks, cells_of: impl Fn(usize) -> Cells) -> Self {
        let (cells, mut neighbours) = (cells_of(ranks.rank()), Vec::new());
        let border = |block: &Block| {
            let starts = Vec::from_iter(parts::rows_of(block).map(|row| cells.start_of(row)));
            Border::new(device, &starts, cells.width as usize, cells.count)
        };
        for rank in (0..ranks.count()).filter(|&rank| rank != ranks.rank()) {
            let other = cells_of(rank);
            let (sent, received) = (parts::common(&cells.own, &other.known), parts::common(&other.own, &cells.known));
            if !parts::is_empty(&sent) {
                neighbours.push(Neighbour { rank, sent: border(&sent), received: border(&received) });
            }
        }
        Self { ranks: ranks.clone(), neighbours }
    }

    /// Sends each neighbour what `pack` takes from `state`, and has `unpack` put in what comes back.
    /// While the messages are under way, `meanwhile` works on each piece of the `interior`.
    pub fn exchange<S>(
        &self,
        state: &mut S,
        pack: impl Fn(&S, &Border, &mut Vec<u8>) -> Result<(), pno_engine::Error>,
        (interior, mut meanwhile): (&[Rows], impl FnMut(&mut S, &Rows)),
        unpack: impl Fn(&mut S, &Border, &[u8]),
    ) -> Result<()> {
        let mut messages = Vec::new();
        for Neighbour { rank, sent, received } in &self.neighbours {
            let mut message = Vec::new();
            pack(state, sent, &mut message)?;
            // Both ways have one length.
            message.resize(message.len() / sent.count() * sent.count().max(received.count()), 0);
            messages.push((*rank, message));
        }
        let mut pieces = interior.iter();
        self.ranks.exchange(&mut messages, &mut || pieces.next().map(|rows| meanwhile(state, rows)).is_some());
        for (neighbour, (_, message)) in self.neighbours.iter().zip(&messages) {
            unpack(state, &neighbour.received, message);
        }
        Ok(())
    }
}
