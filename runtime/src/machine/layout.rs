//! How the workers of several processes are numbered through, as *nodes*.

#[derive(Clone, Debug)]
pub struct Layout {
    process: usize,
    /// The first node of each process, and then the number of nodes.
    starts: Vec<usize>,
}

impl Layout {
    /// As one of the processes sees it, given how many workers each has.
    pub fn new(process: usize, workers: &[usize]) -> Layout {
        Layout { process, starts: (0..=workers.len()).map(|count| workers[..count].iter().sum()).collect() }
    }

    pub fn process(&self) -> usize {
        self.process
    }

    pub fn processes(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn nodes(&self) -> usize {
        self.starts[self.processes()]
    }

    pub fn first_node_of(&self, process: usize) -> usize {
        self.starts[process]
    }

    /// A node's process, and its number among the workers of that.
    pub fn locate(&self, node: usize) -> (usize, usize) {
        let process = self.starts.partition_point(|&start| start <= node) - 1;
        (process, node - self.starts[process])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn processes_of_different_sizes_are_numbered_through() {
        let layout = Layout::new(1, &[2, 1, 3]);
        assert_eq!((layout.processes(), layout.nodes(), layout.first_node_of(2)), (3, 6, 3));
        assert_eq!([0, 1, 2, 3, 5].map(|node| layout.locate(node)), [(0, 0), (0, 1), (1, 0), (2, 0), (2, 2)]);
    }
}
