# Split records by sex, year and age with popEpi.
# Prints CPU seconds, person-years, deaths and peak megabytes.
suppressMessages(library(popEpi))
data.table::setDTthreads(1)
records <- read.csv(commandArgs(trailingOnly = TRUE)[1])
records <- records[records$exit > records$entry, ]
records$status <- as.integer(!is.na(records$death))

timing <- system.time(
  cells <- lexpand(records, birth = birth, entry = entry, exit = exit, status = status,
                   breaks = list(per = 1995:2010, age = 0:120), aggre = list(sex, per, age))
)
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(timing[["user.self"]] + timing[["sys.self"]], format(sum(cells$pyrs), digits = 12),
    sum(cells$from0to1), as.numeric(gsub("\\D", "", peak)) / 1024)
