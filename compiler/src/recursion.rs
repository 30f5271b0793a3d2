//! Which predicates can lead back to each other, and which may run for long.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use pim_gc::{PredicateId, View};
use pim_runtime::{Component, Predicate};

use crate::ir;

fn graph<'a, Callees: Iterator<Item = PredicateId>>(
    ir: &'a [ir::Predicate],
    callees: impl Fn(&'a ir::Predicate) -> Callees,
) -> DiGraph<(), ()> {
    let mut calls = DiGraph::new();
    let nodes: Vec<NodeIndex> = ir.iter().map(|_| calls.add_node(())).collect();
    for (&node, predicate) in nodes.iter().zip(ir) {
        calls.extend_with_edges(callees(predicate).map(|callee| (node, nodes[callee.0 as usize])));
    }
    calls
}

/// For each predicate, the positions of those that call it.
pub fn callers(ir: &[ir::Predicate]) -> Vec<Vec<usize>> {
    let mut callers: Vec<Vec<usize>> = vec![Vec::new(); ir.len()];
    for (caller, predicate) in ir.iter().enumerate() {
        for callee in predicate.callees() {
            if callers[callee.0 as usize].last() != Some(&caller) {
                callers[callee.0 as usize].push(caller);
            }
        }
    }
    callers
}

/// A number for each predicate, which those share that can lead to each other by last calls.
pub fn cycles_of_last_calls(ir: &[ir::Predicate]) -> Vec<u32> {
    let mut numbers = vec![0; ir.len()];
    for (members, number) in kosaraju_scc(&graph(ir, ir::Predicate::last_callees)).iter().zip(0..) {
        members.iter().for_each(|member| numbers[member.index()] = number);
    }
    numbers
}

/// The predicates of the goals that have a pragma, which are handed to the runtime as objects.
fn queued(predicate: &ir::Predicate) -> impl Iterator<Item = PredicateId> {
    predicate.calls().filter_map(|(_, _, args)| match args {
        [_, ir::Operand::Constant(code), ir::Operand::Vector(_), ..]
            if let View::Predicate(id) = code.view() =>
        {
            Some(id)
        }
        _ => None,
    })
}

/// Sets `component` and `may_run_long`, and returns for each predicate whether some recursion leads to it.
pub fn mark(ir: &[ir::Predicate], predicates: &mut [Predicate]) -> Vec<bool> {
    let calls = graph(ir, |predicate| predicate.callees().chain(queued(predicate)));
    let mut may_repeat = vec![false; ir.len()];
    // Callees come before their callers.
    let components = kosaraju_scc(&calls);
    for (number, members) in components.iter().enumerate() {
        let component = Some(Component(number as u32));
        members.iter().for_each(|member| predicates[member.index()].component = component);
        let callees = || members.iter().flat_map(|&it| calls.neighbors(it)).map(|it| &predicates[it.index()]);
        let is_recursive = callees().any(|callee| callee.component == component);
        let calls_long = callees().any(|callee| callee.may_run_long);
        for member in members {
            let predicate = &mut predicates[member.index()];
            predicate.may_run_long = is_recursive || calls_long || predicate.traits().is_open_ended;
            may_repeat[member.index()] = is_recursive;
        }
    }
    for &caller in components.iter().rev().flatten() {
        if may_repeat[caller.index()] {
            calls.neighbors(caller).for_each(|callee| may_repeat[callee.index()] = true);
        }
    }
    may_repeat
}
