_target_: dtot.pipeline.options.noises.student_t
