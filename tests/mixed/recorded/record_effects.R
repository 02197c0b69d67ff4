# Writes trial_effects.csv: criteria, residuals, combinations and adjustments for trial.csv.
library(mmrm)
library(emmeans)
wide <- read.csv("trial.csv", stringsAsFactors = TRUE)
n <- nrow(wide)
eval(parse("record_mmrm.R")[5:8])  # its optimiser, models and methods

# Weights on the means, with the arms varying fastest.
on_means <- function(a, b, c) as.vector(rbind(a, b, c))
combinations <- function(p) {
  e <- diag(p)
  list(
    change = on_means(e[1, ] - e[p, ], 0, e[p, ] - e[1, ]),
    pooled = on_means(-e[p, ], e[p, ] / 2, e[p, ] / 2),
    crossed = on_means(-e[p - 1, ], 2 * e[1, ], -e[p, ])
  )
}

record <- function(values, model, method) {
  y <- as.matrix(wide[paste0(values, ".", 1:4)])
  long <- data.frame(wide[rep(1:n, 4), 1:3], id = factor(1:n), visit = rep(1:4, each = n), y = c(y))
  if (model == "baseline") long <- subset(transform(long, base = y[1:n]), visit > 1)
  long <- droplevels(transform(na.omit(long), visit = factor(visit)))
  long <- long[order(long$id, long$visit), ]
  how <- methods[[method]]
  fit <- mmrm(as.formula(paste("y ~ arm * visit +", models[[model]])), long, reml = how$reml,
              control = mmrm_control(method = how$method, vcov = how$vcov, optimizers = list(newton = newton)))
  rows <- function(quantity, name, value, standard_error = NA, df = NA) {
    data.frame(values, model, method, quantity, name, value = signif(value, 9),
               standard_error = signif(standard_error, 9), df = signif(df, 9))
  }
  grid <- emmeans(fit, ~ arm * visit, data = long)
  p <- nlevels(long$visit)
  sums <- contrast(grid, combinations(p))
  joint <- df_md(fit, sums@linfct)
  versus <- contrast(grid, "trt.vs.ctrl", by = "visit")
  last <- df_md(fit, tail(versus@linfct, 2))
  family <- update(versus, by = NULL)
  pvalues <- function(adjust) rows(adjust, 1:(2 * p), summary(family, adjust = adjust)$p.value)
  set.seed(1)
  some <- which(as.integer(as.character(long$id)) %% 12 == 4)
  of_kind <- function(kind) {
    r <- residuals(fit, type = kind)
    rows(kind, c(paste(long$id, long$visit)[some], "cubes"), c(r[some], sum(abs(r)^3)))
  }
  rbind(
    rows("criterion", c("aic", "bic"), c(AIC(fit), BIC(fit))),
    with(as.data.frame(sums), rows("combination", contrast, estimate, SE, df)),
    rows("F", c("combinations", "last"), c(joint$f_stat, last$f_stat), df = c(joint$denom_df, last$denom_df)),
    rows("cov", 1:3, vcov(sums)[cbind(1:3, c(2, 3, 1))]),
    pvalues("mvt"), pvalues("holm"),
    rows("mvt low", 1:(2 * p), confint(family, adjust = "mvt")$lower.CL),
    do.call(rbind, lapply(c("response", "pearson", "normalized"), of_kind))
  )
}

found <- rbind(
  record("dropout", "baseline", "kenward-roger"),
  record("dropout", "by visit", "ml"),
  record("gaps", "mixed", "satterthwaite"),
  record("gaps", "separate", "kenward-roger")
)
write.csv(found, "trial_effects.csv", row.names = FALSE, quote = FALSE, na = "")
