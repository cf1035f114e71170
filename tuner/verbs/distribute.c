#include "tuner/verbs/distribute.h"

#include <errno.h>
#include <string.h>

#include "common/file/file.h"
#include "common/memory.h"
#include "tuner/distributed/account.h"
#include "tuner/distributed/deployment.h"
#include "tuner/distributed/machines.h"

static int check_options(const struct options *options, struct error *error)
{
	if (options->emit_chrt)
		return error_set(
			error, EINVAL,
			"takt: --emit is for one machine; give it a file that --machines writes");
	if (options->table || options->method == METHOD_RANDOM)
		return error_set(
			error, EINVAL,
			"takt: that method is for one machine; write memetic, paper or hopa");
	return 0;
}

/* Gives the answer, and replaces the places. NULL, with an error, where no search can start. */
static json_t *tune(const struct options *options, const struct search *search,
		    const struct model *model, struct place **places, struct error *error)
{
	json_t *before = account_new(model, *places), *answer = NULL;
	struct deployment found;

	if (deployment_search(search, options->hopa, model, *places, options->keep, &found,
			      error) == 0) {
		bool same = !memcmp(*places, found.places,
				    model->network->step_count * sizeof(**places));

		free(*places);
		*places = found.places;
		answer = same ? memory_check(json_copy(before)) : account_new(model, *places);
		json_object_update_new(
			answer,
			json_pack("{s:O, s:O, s:s, s:I, s:I}", "start_feasible",
				  json_object_get(before, "feasible"), "start_objective",
				  json_object_get(before, "objective"), "method",
				  options->hopa ? "hopa" : method_name(search->method),
				  "evaluations", (json_int_t)found.evaluations, "elapsed_ns",
				  (json_int_t)(clock_now() - search->budget.start)));
	}
	json_decref(before);
	return answer;
}

/* Each of the two is written even if the other cannot be. */
static bool save(const struct options *options, struct model *model, const struct place *places,
		 const struct passage *contract)
{
	struct error error;
	bool saved = true;

	for (size_t i = 0; i < model->network->step_count; i++)
		model->network->steps[i].place = places[i];
	if (options->output) {
		char *text = file_format(model, NULL, NULL);

		saved = file_replace(options->output, text, &error) == 0;
		if (!saved)
			fprintf(stderr, "takt: %s\n", error.text);
		free(text);
	}
	if (options->machines && !contract) {
		fprintf(stderr, "takt: the plan is not feasible, so nothing is written to %s\n",
			options->machines);
	} else if (options->machines &&
		   machines_write(options->machines, model, places, contract, &error) < 0) {
		fprintf(stderr, "takt: %s\n", error.text);
		saved = false;
	}
	return saved;
}

static enum exit_status answer_for(const struct options *options, const struct search *search,
				   struct model *model)
{
	struct place *places = deployment_complete(model);
	struct passage *contract = NULL;
	json_t *answer = NULL;
	struct error error;

	if (check_options(options, &error) == 0)
		answer = search ? tune(options, search, model, &places, &error)
				: account_new(model, places);
	if (!answer) {
		fprintf(stderr, "%s\n", error.text);
		free(places);
		return EXIT_INPUT;
	}
	if (json_is_true(json_object_get(answer, "feasible"))) {
		double headroom = machines_headroom(model, places);

		contract = machines_contract(model, places, headroom);
		account_add_contract(answer, headroom, contract);
	}

	enum exit_status status = answer_finish(answer, model, NULL, options);

	if (!save(options, model, places, contract))
		status = EXIT_INPUT;
	free(contract);
	free(places);
	return status;
}

enum exit_status distribute(const struct options *options, const struct search *search,
			    struct model *model, struct plan *plan)
{
	enum exit_status status = answer_for(options, search, model);

	model_free(model);
	free(plan);
	return status;
}
