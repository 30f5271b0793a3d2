//! Finding the loops whose rounds start jobs that other workers might do. This is only a hint for the scheduler.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use pim_gc::PredicateId;
use pim_runtime::{FarmId, Predicate};

use crate::unit::Unit;

/// Sets `may_run_long` and `farm`. A loop may go through several predicates, but calls only one at a time.
pub fn mark(unit: &Unit, predicates: &mut [Predicate]) {
    let id = |node: NodeIndex| PredicateId(node.index() as u32);
    let mut calls = DiGraph::<(), ()>::new();
    let nodes: Vec<NodeIndex> = predicates.iter().map(|_| calls.add_node(())).collect();
    for &node in &nodes {
        calls.extend_with_edges(
            unit.predicate(id(node)).callees().map(|callee| (node, nodes[callee.0 as usize])),
        );
    }
    let mut component_of = vec![usize::MAX; predicates.len()];
    // Callees come before their callers.
    for (component, members) in kosaraju_scc(&calls).into_iter().enumerate() {
        members.iter().for_each(|member| component_of[member.index()] = component);
        let is_member = |callee: &PredicateId| component_of[callee.0 as usize] == component;
        let (mut is_cycle, mut is_linear, mut calls_long, mut has_jobs) = (false, true, false, false);
        for clause in members.iter().flat_map(|&member| &unit.predicate(id(member)).clauses) {
            let recursions = clause.callees().filter(is_member).count();
            let starts_job = clause.callees().any(|callee| predicates[callee.0 as usize].may_run_long);
            is_cycle |= recursions > 0;
            is_linear &= recursions <= 1;
            calls_long |= starts_job;
            has_jobs |= starts_job && recursions > 0;
        }
        for member in members {
            let predicate = &mut predicates[member.index()];
            predicate.may_run_long = is_cycle || calls_long;
            predicate.farm =
                (is_linear && has_jobs && !reads_last_round(predicate)).then_some(FarmId(component as u32));
        }
    }
}

fn reads_last_round(predicate: &Predicate) -> bool {
    let is_tested = |at: usize| at < 64 && predicate.needs.iter().any(|needed| needed >> at & 1 == 1);
    predicate.chain.as_ref().is_some_and(|chain| chain.needs_link || is_tested(chain.link))
}
