# Writes limma.json beside itself: Rscript tests/sdr/differences/data/limma.R
suppressMessages(library(limma))
set.seed(1)
p <- 200
n <- 12
level <- runif(p, 4, 12)
spread <- sqrt(4 / rchisq(p, 4)) * exp(-level / 6)
two <- rep(0:1, each = 6)
three <- rep(0:2, c(3, 4, 5))
patient <- rep(1:6, 2)
batch <- c(0, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1)
age <- round(rnorm(n, 50, 10), 1)
shift <- rnorm(p) * (runif(p) < 0.3)
Y <- round(level + outer(shift, two) + spread * matrix(rnorm(p * n), p), 2)
gapped <- Y
gapped[sample(p * n, 100)] <- NA
with_lone_class <- rep(0:3, c(2, 2, 7, 1))
dose <- rep(c(0, 1, 10, 1000), each = 3)
arm <- rep(c(0, 0, 0, 1, 1, 1), 2)
some_pairs <- c(1:6, 1:3, 7:9)

# The samples of one patient share as much variance again.
with_patients <- function(patients) {
  round(Y + (spread * matrix(rnorm(p * max(patients)), p))[, patients], 2)
}
partly_paired <- with_patients(some_pairs)
in_arms <- with_patients(patient)

# Each column of `contrasts` by itself, and all together.
test <- function(Y, design, contrasts, block = NULL) {
  rho <- if (!is.null(block)) duplicateCorrelation(Y, design, block = block)$consensus.correlation
  fit <- lmFit(Y, design, block = block, correlation = rho)
  contrasts <- as.matrix(contrasts)
  contrasts <- rbind(contrasts, matrix(0, ncol(design) - nrow(contrasts), ncol(contrasts)))
  fit <- contrasts.fit(fit, contrasts)
  moderated <- eBayes(fit, trend = TRUE)
  list(
    effect = unname(fit$coefficients), t = unname(moderated$t), p = unname(moderated$p.value),
    F = moderated$F, F_p = moderated$F.p.value, correlation = if (is.null(rho)) 0 else rho,
    treat_p = unname(treat(fit, lfc = log2(1.3), trend = TRUE)$p.value),
    interval = as.matrix(topTable(moderated, 1, Inf, sort.by = "none", confint = TRUE)[, 2:3])
  )
}
means <- function(classes) model.matrix(~ 0 + factor(classes))
second <- c(0, 1)
cells <- means(2 * arm + two)
within_arms <- cbind(c(-1, 1, 0, 0), c(0, 0, -1, 1), c(1, -1, -1, 1))
designs <- list(
  two_classes = test(Y, model.matrix(~two), second),
  three_classes = test(Y, means(three), cbind(c(-1, 1, 0), c(-1, 0, 1))),
  lone_class = test(Y, means(with_lone_class), rbind(-1, diag(3))),
  number = test(Y, model.matrix(~age), second),
  doses = test(Y, means(dose), (0:3 - 1.5) / 5),
  zero = test(Y, matrix(1, n), 1),
  paired = test(Y, model.matrix(~ two + factor(patient)), second),
  adjusted = test(Y, model.matrix(~ two + batch + age), second),
  with_gaps = test(gapped, model.matrix(~two), second),
  paired_with_gaps = test(gapped, model.matrix(~ factor(patient) + two), c(rep(0, 6), 1)),
  factorial = test(Y, cells, within_arms),
  before_after = test(
    in_arms, cbind(two * (1 - arm), two * arm, means(patient)), cbind(diag(2), c(-1, 1))
  ),
  partly_paired = test(partly_paired, model.matrix(~two), second, some_pairs),
  between_patients = test(in_arms, cells, rbind(-1, diag(3)), patient)
)
inputs <- mget(c(
  "Y", "gapped", "partly_paired", "in_arms", "two", "three", "with_lone_class", "patient",
  "some_pairs", "arm", "batch", "age", "dose"
))
jsonlite::write_json(
  list(limma = as.character(packageVersion("limma")), inputs = inputs, designs = designs),
  "tests/sdr/differences/data/limma.json",
  digits = I(7), auto_unbox = TRUE, na = "null"
)
