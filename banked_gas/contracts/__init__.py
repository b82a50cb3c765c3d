"""Large-volume contracts: overruns, curtailment and the annual minimum."""
