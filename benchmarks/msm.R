# Fit one case with msm, covariance included. Prints CPU seconds, -2 log L and peak megabytes.
suppressMessages(library(msm))
arguments <- commandArgs(trailingOnly = TRUE)
case <- arguments[1]
data <- read.csv(arguments[2])

if (case == "large") {
  start <- rbind(c(0, 0.1, 0.05), c(0.1, 0, 0.1), c(0, 0, 0))
  scale <- length(unique(data$id)) / 2  # Without it, msm overflows on a panel this large.
  fit <- function() msm(state ~ time, subject = id, data = data, qmatrix = start, deathexact = 3,
                        covariates = ~x, control = list(fnscale = scale))
} else {
  start <- rbind(c(0, 0.25, 0, 0.25), c(0.166, 0, 0.166, 0.166), c(0, 0.25, 0, 0.25), c(0, 0, 0, 0))
  covariates <- if (case == "sex") ~sex else NULL
  fit <- function() msm(state ~ years, subject = PTNUM, data = data, qmatrix = start,
                        deathexact = 4, covariates = covariates)
}

seconds <- numeric(as.integer(arguments[3]))
for (run in seq_along(seconds)) {
  timing <- system.time(result <- fit())
  seconds[run] <- timing[["user.self"]] + timing[["sys.self"]]
}
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(median(seconds), format(result$minus2loglik, digits = 12), as.numeric(gsub("\\D", "", peak)) / 1024)
