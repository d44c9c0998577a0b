# Smooth a surface with mgcv, on the basis and the penalties of lexisfit's P-spline.
# Prints CPU seconds and the effective number of parameters, and writes the fitted log rates.
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[1])

even_knots <- function(points, spacing = 5) {
  segments <- ceiling(diff(range(points)) / spacing)
  min(points) + diff(range(points)) / segments * (-3:(segments + 3))
}
knots <- list(age = even_knots(cells$age), year = even_knots(cells$year))
sizes <- lengths(knots) - 4

timing <- system.time(
  fit <- gam(deaths ~ te(age, year, bs = "ps", k = sizes, np = FALSE) + offset(log(exposure)),
             family = poisson, data = cells, knots = knots, method = "REML")
)
write.csv(data.frame(log_rate = log(fitted(fit) / cells$exposure)), arguments[2])
cat(timing[["user.self"]] + timing[["sys.self"]], sum(fit$edf))
